# @package _global_
# Jadhav, Lad and Yedla (2023): matching against cohesion. Their own code has no cohesion.
model:
  name: velocity_matching
  noise: 0.1
scheduler: sequential
neighbors:
  name: radius
  radius: 10.0
space:
  name: periodic
  size: 100.0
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
  model.cohesion: [0.0, 0.01, 0.03, 0.1]
  model.matching: [0.1, 0.3, 0.5, 0.7, 0.9]
