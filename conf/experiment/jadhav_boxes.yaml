# @package _global_
# Jadhav, Lad and Yedla (2023), steps 1b and 2: their rectangles, and their noises.
model:
  name: velocity_matching
  matching: 0.5
scheduler: sequential
neighbors:
  name: radius
  radius: 10.0
start:
  name: uniform_components
  speed: 0.5
agents: 100
steps: 100
seeds: 200
record:
  metrics: [mean_speed, dispersion, alignment]
  every: 100

sweep:
  space: [wrapped]
  space.size: [[100, 100], [200, 300], [200, 500], [400, 500]]
  model.noise: [0.1, 1.0, 5.0]
