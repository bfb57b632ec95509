# @package _global_
# Jadbabaie, Lin and Morse (2002), theorem 4: followers that are linked to a leader only over time.
model: heading_average
neighbors:
  name: switching
  graphs:  # None is connected; together they are a ring through the leader, agent 0.
    - [[0, 1], [3, 4], [6, 7], [9, 0]]
    - [[1, 2], [4, 5], [7, 8]]
    - [[2, 3], [5, 6], [8, 9]]
space: open
leaders:
  count: 1
agents: 10
steps: 1000
seeds: 200
record:
  metrics: [leader_error]
