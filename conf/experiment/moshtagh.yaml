# @package _global_
# Moshtagh, Jadbabaie and Daniilidis (2005): leaderless flocks in 2D and 3D.
neighbors:
  name: radius
  radius: 20.0
space:
  name: open
  size: 10.0
agents: 10
dt: 0.05
steps: 1000
seeds: 200
record:
  metrics: [heading_disagreement, mean_distance]
  trajectories: 1

sweep:
  space.dim: [2, 3]
  model: [vision, geodesic]
