# @package _global_
# Moshtagh, Jadbabaie and Daniilidis (2005), section VI: the unweighted vision law in 3D.
model: vision
neighbors:
  name: radius
  radius: 20.0
space:
  name: open
  size: 10.0
  dim: 3
agents: 10
dt: 0.05
steps: 1000
seeds: 200
record:
  metrics: [heading_disagreement]

sweep:
  model.law: [unweighted]
