# @package _global_
# For `flockjax tune`: the smallest sensing radius that keeps a noisy Vicsek flock ordered.
defaults:
  - override /model: vicsek
  - override /space: periodic

model:
  noise: 2.0
  speed: 0.1
neighbors:
  radius: 2.5
space:
  size: 7.0
agents: 100
steps: 500
seeds: 16

tune:
  params: [neighbors.radius]
  minimize:
    neighbors.radius: 1
    # Falling 0.01 short of this order costs as much as 1 of radius.
    polarization: {weight: 100, window: 250, at_least: 0.75}
  iterations: 40
