# @package _global_
# Jadbabaie, Lin and Morse (2002), eq. 15: each agent has a divisor of its own.
model:
  name: laplacian
  g_factors: [1, 2, 3, 4, 5, 6, 7, 8, 9, 10]
neighbors:
  name: switching
  graphs:  # None is connected; together they are a ring.
    - [[0, 1], [3, 4], [6, 7], [9, 0]]
    - [[1, 2], [4, 5], [7, 8]]
    - [[2, 3], [5, 6], [8, 9]]
space: open
agents: 10
steps: 4000
seeds: 200
record:
  metrics: [heading_disagreement]

sweep:
  model.g: [0.1, 1.0]
  model.g_per_neighbor: [0.0, 1.0]
