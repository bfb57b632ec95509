# @package _global_
# The D'Orsogna model forms a ring, which shrinks as the flock grows; dispersion is its radius.
defaults:
  - override /model: dorsogna

model:
  attraction: 1.0
  attraction_range: 1.0
  repulsion: 0.5
  repulsion_range: 0.5
space:
  size: 1.0
dt: 0.01
steps: 5000
seeds: 4
record:
  metrics: [dispersion]

hydra:
  sweeper:
    params:
      agents: 100,200,300
