# @package _global_
# Swarm, torus and parallel motion in the Couzin model, as the zone of orientation widens.
defaults:
  - override /model: couzin

space:
  dim: 3
steps: 1500
seeds: 16
record:
  metrics: [polarization, milling]

hydra:
  sweeper:
    params:
      model.orientation: 0,0.5,1,1.5,2,2.5,3,4,6,10
