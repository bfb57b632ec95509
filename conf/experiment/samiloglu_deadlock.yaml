# @package _global_
# Samiloglu, Gazi and Koku (2008), section 3.2: three agents whose headings are 120 degrees apart.
model:
  speed: 1.0
neighbors: everyone
space: open
start:
  name: given
  position: [[0, 0], [1, 0], [0, 1]]
  velocity: [[0.8660254, 0.5], [-0.8660254, 0.5], [0, -1]]
agents: 3
steps: 500
seeds: 10  # Nothing is random.
record:
  metrics: [heading_disagreement]

sweep:
  model: [heading_average, relative_angle]
