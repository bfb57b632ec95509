# @package _global_
# Moshtagh, Jadbabaie and Daniilidis (2005): a leader that flies straight or turns.
model: vision
leaders:
  count: 1
  heading: 0.0
neighbors: everyone  # The paper takes a radius large enough to keep the graph connected.
start: uniform
space:
  name: open
  size: 10.0
agents: 10
dt: 0.05
steps: 2000
seeds: 200
record:
  metrics: [leader_error]
  trajectories: 1

sweep:
  start.heading_spread: [90deg, 180deg]  # Section V is proved for the first.
  leaders.turn_rate: [0.0, 0.01, 0.1]
