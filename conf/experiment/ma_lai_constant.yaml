# @package _global_
# Ma and Lai, section 3.2.1, taken at its word: agents of the same speed keep that speed.
model:
  name: cucker_smale
  beta: 0.25
  constant_speed: true
scheduler: subgroups
neighbors: everyone
space:
  name: open
  size: 4.0
start:
  name: uniform
  speed: 0.5
order: move_first
steps: 200
seeds: 200
record:
  metrics: [flocking_time, flocking_diameter]

sweep:
  agents: [10, 20, 30, 40, 50]
  scheduler.groups: [1, 4, 7, 10]
  start.speed_spread: [0.0]
