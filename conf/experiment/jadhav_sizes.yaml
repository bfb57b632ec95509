# @package _global_
# Jadhav, Lad and Yedla (2023): 50 to 200 agents, in the space of their code and in a torus.
model:
  name: velocity_matching
scheduler: sequential
neighbors:
  name: radius
  radius: 10.0
space:
  size: 100.0
start:
  name: uniform_components
  speed: 0.5
steps: 50
seeds: 200
record:
  metrics: [alignment]
  every: 5

sweep:
  space: [wrapped, periodic]
  agents: [50, 100, 200]
  model.noise: [0.0, 0.1]
  model.matching: [0.1, 0.5, 0.9]
