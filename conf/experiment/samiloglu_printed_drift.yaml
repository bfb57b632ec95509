# @package _global_
# Samiloglu, Gazi and Koku (2008), section VI: where strategy 3 flies under eq. 10 as printed.
model:
  name: vicsek
  speed: 1.0
  max_turn: 180deg
scheduler:
  name: bounded_gaps
  bound: ${delay.max}
neighbors:
  name: radius
  radius: 20.0
space:
  name: open
  size: 100.0
agents: 50
steps: 500
seeds: 200
record:
  every: 500
  trajectories: 10000

sweep:
  model.turn_kind: [printed]
