# @package _global_
# Ma and Lai, eq. 5: the model in continuous time.
model:
  name: cucker_smale
  beta: 0.25
neighbors: everyone
space:
  name: open
  size: 4.0
start:
  name: uniform
  speed: 0.5
integrator: rk4
dt: 0.05
steps: 600
seeds: 200
record:
  metrics: [flocking_time, flocking_diameter]

sweep:
  agents: [10, 50]
