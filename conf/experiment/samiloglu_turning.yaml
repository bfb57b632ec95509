# @package _global_
# Samiloglu, Gazi and Koku (2008), figs. 7 to 9 and the like: the turning in every step.
model:
  speed: 1.0
scheduler:
  name: bounded_gaps
  bound: ${delay.max}
neighbors:
  name: radius
  radius: 20.0
space:
  size: 100.0
agents: 50
steps: 500
seeds: 200
record:
  metrics: [turn_rate]
  every: 1

sweep:
  space: [open, reflecting]
  delay.max: [0, 10]
  model: [heading_average, relative_angle, vicsek]
  model.max_turn: [1deg, 180deg]
