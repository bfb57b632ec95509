# @package _global_
# Moshtagh, Jadbabaie and Daniilidis (2005), section VIII: vision with a potential of ours.
model: vision
neighbors:
  name: radius
  radius: 20.0
space:
  name: open
  size: 10.0
agents: 10
dt: 0.05
steps: 2000
seeds: 200
record:
  metrics: [heading_disagreement, mean_distance]

sweep:
  model.attraction_rate: [0.0, 0.01, 0.1]
