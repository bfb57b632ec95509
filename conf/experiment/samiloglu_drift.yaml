# @package _global_
# Samiloglu, Gazi and Koku (2008), section VI: in which direction do the flocks end up flying?
model:
  speed: 1.0
  max_turn: 180deg
scheduler:
  name: bounded_gaps
  bound: ${delay.max}  # 0, and so synchronous.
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
  trajectories: 10000  # The first and last state of every seed, up to this many.

sweep:
  model: [heading_average, relative_angle, vicsek]
