# @package _global_
# Moshtagh, Jadbabaie and Daniilidis (2005): switching graphs with a dwell time.
model: vision
neighbors:
  name: switching
  graphs:  # Two rings of five, then two others: never connected, but jointly so.
    - [[0, 1], [1, 2], [2, 3], [3, 4], [4, 0], [5, 6], [6, 7], [7, 8], [8, 9], [9, 5]]
    - [[0, 2], [2, 4], [4, 6], [6, 8], [8, 0], [1, 3], [3, 5], [5, 7], [7, 9], [9, 1]]
start:
  name: uniform
  heading_spread: 90deg  # Theorem 4.5 is proved for headings within a half circle.
space:
  name: open
  size: 10.0
agents: 10
dt: 0.05
steps: 4000
seeds: 200
record:
  metrics: [heading_disagreement]

sweep:
  neighbors.hold: [1, 20, 100]
