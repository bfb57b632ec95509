# @package _global_
# Samiloglu, Gazi and Koku (2008): three heading rules under turn limits, asynchrony and walls.
model:
  speed: 1.0
scheduler:
  name: bounded_gaps
  bound: ${delay.max}  # The paper's B bounds both the gaps and the delays.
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
  every: 20

sweep:
  space: [open, reflecting]
  delay.max: [0, 10]
  model: [heading_average, relative_angle, vicsek]
  model.max_turn: [1deg, 3deg, 10deg, 30deg, 90deg, 180deg]
cases:
  - when: {space: open}
    set: {steps: 500}
