# @package _global_
# Ma and Lai: Cucker-Smale flocks whose subgroups update in turn.
model:
  name: cucker_smale
  gain: 1.0
  beta: 0.25
scheduler: subgroups
neighbors: everyone
space:
  name: open
  size: 4.0
start:
  name: uniform
  speed: 0.5
order: move_first
steps: 30
seeds: 200
record:
  metrics: [polarization, flocking_time, flocking_diameter]

sweep:
  agents: [10, 20, 30, 40, 50]
  scheduler.groups: [1, 2, 3, 4, 5, 6, 7, 8, 9, 10]
  start.speed_spread: [0.0, 0.05]
