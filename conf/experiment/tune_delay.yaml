# @package _global_
# For `flockjax tune`: the Cucker-Smale gain that aligns fastest at sensing delays of 1 to 4 steps.
defaults:
  - override /model: cucker_smale

model:
  gain: 0.5
agents: 30
steps: 80
dt: 0.25
delay:
  min: ${delay.max}
record:
  metrics: [flocking_time, polarization]
seeds: 32

tune:
  params: [model.gain]
  minimize: smooth_flocking_time
  iterations: 40

hydra:
  sweeper:
    params:
      delay.max: 1,2,4
