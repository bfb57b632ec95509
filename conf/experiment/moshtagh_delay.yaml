# @package _global_
# Moshtagh, Jadbabaie and Daniilidis (2005), remark 4.6: delays, close to consensus.
model: vision
neighbors: everyone
delay:
  min: ${delay.max}
start:
  name: uniform
  heading_spread: 10deg
space:
  name: open
  size: 10.0
agents: 10
dt: 0.05
steps: 4000
seeds: 200
record:
  metrics: [heading_disagreement]

sweep:
  delay.max: [10, 40]
