# @package _global_
# Samiloglu, Gazi and Koku (2008), with eq. 10 and the heading metric as they are printed.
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
steps: 1000
seeds: 200
record:
  metrics: [mean_distance, heading_disagreement, turn_rate, clusters]
  every: 500
metric:
  heading_disagreement:
    wrapped: false

sweep:
  space: [open, reflecting]
  delay.max: [0, 10]
  model: [heading_average, relative_angle, vicsek]
  model.max_turn: [1deg, 3deg, 10deg, 30deg, 90deg, 180deg]
cases:
  - when: {space: open}
    set: {steps: 500}
  - when: {model: vicsek}
    set: {model.turn_kind: printed}
