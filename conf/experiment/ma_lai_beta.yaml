# @package _global_
# Ma and Lai: flocking is certain for beta below 1/2, and depends on the start above it.
model:
  name: cucker_smale
  gain: 1.0
scheduler:
  name: subgroups
  groups: 1
neighbors: everyone
space:
  name: open
  size: 4.0
start: uniform
order: move_first
agents: 10
steps: 2000
seeds: 200
record:
  metrics: [polarization, flocking_time]

sweep:
  start.speed: [0.1, 0.5, 1.0]
  model.beta: [0.1, 0.25, 0.4, 0.5, 0.6, 0.75, 1.0, 1.5, 2.0]
