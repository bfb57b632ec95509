# @package _global_
# For `flockjax tune`: the Cucker-Smale gain that aligns best under sensing delays of 2 to 6 steps.
defaults:
  - override /model: cucker_smale

model:
  gain: 0.5
agents: 10
steps: 30
dt: 0.25
delay:
  min: ${delay.max}
record:
  metrics: [velocity_spread, polarization]
seeds: 64

tune:
  params: [model.gain]
  minimize:
    velocity_spread: {window: 12}  # Too much gain overshoots on stale velocities, and rings.
  tail: 0.25

hydra:
  sweeper:
    params:
      delay.max: 2,4,6
