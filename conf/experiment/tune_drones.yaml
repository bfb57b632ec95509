# @package _global_
# For `flockjax tune`: gains for drones that must align and stay together without colliding.
defaults:
  - override /model: velocity_matching
  - override /space: open

model:
  matching: 0.05
  cohesion: 0.01
  repulsion: 0.02
  repulsion_range: 3.0
  noise: 0.02
neighbors:
  radius: 10.0
space:
  size: 25.0
agents: 30
steps: 60
record:
  metrics: [collisions]
seeds: 32

tune:
  params: [model.matching, model.cohesion, model.repulsion]
  minimize:
    velocity_spread: {weight: 10, window: 40}
    smooth_collisions: {weight: 1, window: 50}
    dispersion: 0.1
