# @package _global_
# Not Ma and Lai's method: one group updates per tick of 0.2, so the period grows with the groups.
model:
  name: cucker_smale
  beta: 0.25
  gain: ${div:1,${dt}}
scheduler: subgroups
neighbors: everyone
space:
  name: open
  size: 4.0
start:
  name: uniform
  speed: 0.5
order: move_first
agents: 10
dt: ${mul:0.2,${scheduler.groups}}
steps: 60
seeds: 200
record:
  metrics: [flocking_time, flocking_diameter]

sweep:
  scheduler.groups: [1, 4, 7, 10]
