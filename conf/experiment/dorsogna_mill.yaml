# @package _global_
# The D'Orsogna model forms a mill: a rotating annulus.
defaults:
  - override /model: dorsogna

model:
  attraction: 0.5
  attraction_range: 2.0
  repulsion: 1.0
  repulsion_range: 0.5
steps: 6000
seeds: 8
record:
  metrics: [milling, dispersion]
