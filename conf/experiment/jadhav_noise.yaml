# @package _global_
# Jadhav, Lad and Yedla (2023): noise against the size of the box.
model:
  name: velocity_matching
  matching: 0.5
scheduler: sequential
neighbors:
  name: radius
  radius: 10.0
space:
  name: periodic
start:
  name: uniform_components
  speed: 0.5
agents: 100
steps: 100
seeds: 200
record:
  metrics: [nearest_distance, alignment, dispersion, velocity_spread, clusters]
  every: 5

sweep:
  space.size: [50.0, 100.0, 200.0, 400.0]
  model.noise: [0.0, 0.1, 1.0, 5.0]
