# @package _global_
# Jadhav, Lad and Yedla (2023), section III: where the flock tends to, with and without noise.
model:
  name: velocity_matching
  matching: 0.9
scheduler: sequential
neighbors:
  name: radius
  radius: 10.0
space:
  size: 100.0
start:
  name: uniform_components
  speed: 0.5
agents: 100
steps: 2000
seeds: 200
record:
  metrics: [alignment, velocity_spread, clusters]
  every: 40

sweep:
  space: [wrapped, periodic]
  model.noise: [0.0, 0.1]
