# @package _global_
# Jadbabaie, Lin and Morse (2002), section 2: the graphs that moving agents make by themselves.
model:
  name: heading_average
  speed: 0.03
neighbors: radius
space:
  name: open
  size: 5.0
agents: 10
steps: 1000
seeds: 200
record:
  metrics: [heading_disagreement, linked_time]

sweep:
  neighbors.radius: [0.25, 0.5, 1.0, 1.5, 2.0, 2.5, 3.0, 4.0, 6.0]
