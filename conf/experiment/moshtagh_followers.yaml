# @package _global_
# Moshtagh, Jadbabaie and Daniilidis (2005), sections V and VII: a leader whom not all see.
model: vision
leaders:
  count: 1
  heading: 0.0
start:
  name: uniform
  heading_spread: 90deg
space:
  name: open
  size: 10.0
agents: 10
dt: 0.05
steps: 20000
seeds: 200
record:
  metrics: [leader_error]

sweep:
  neighbors: [radius, switching]
cases:
  - when: {neighbors: switching}
    set:
      steps: 80000
      neighbors.hold: 20
      neighbors.graphs:  # Two rings of five, then two others: never connected, but jointly so.
        - [[0, 1], [1, 2], [2, 3], [3, 4], [4, 0], [5, 6], [6, 7], [7, 8], [8, 9], [9, 5]]
        - [[0, 2], [2, 4], [4, 6], [6, 8], [8, 0], [1, 3], [3, 5], [5, 7], [7, 9], [9, 1]]
