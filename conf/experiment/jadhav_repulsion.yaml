# @package _global_
# Jadhav, Lad and Yedla (2023): the repulsion that their text describes, against cohesion.
model:
  name: velocity_matching
  matching: 0.5
  noise: 0.1
  cohesion: 0.1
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
  model.repulsion: [0.0, 0.1, 0.3, 1.0]
