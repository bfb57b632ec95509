# @package _global_
# Order against noise in the Vicsek model, for two flock sizes at a density of 4.
defaults:
  - override /model: vicsek
  - override /neighbors: radius
  - override /space: periodic

model:
  speed: 0.03
neighbors:
  radius: 1.0
space:
  size: ${sqrt:${div:${agents},4}}
order: together
steps: 1500
seeds: 64

hydra:
  sweeper:
    params:
      model.noise: linspace(0,5,21)
      agents: 40,400
