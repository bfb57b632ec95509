# @package _global_
# Moshtagh, Jadbabaie and Daniilidis (2005), section IV.B: dwell times that differ by agent.
model: vision
species:
  quick:
    share: 0.4
    neighbors: {name: switching, hold: 7, graphs: '${vars.graphs}'}
  middling:
    share: 0.3
    neighbors: {name: switching, hold: 20, graphs: '${vars.graphs}'}
  slow:
    share: 0.3
    neighbors: {name: switching, hold: 100, graphs: '${vars.graphs}'}
start:
  name: uniform
  heading_spread: 90deg
space:
  name: open
  size: 10.0
agents: 10
dt: 0.05
steps: 4000
seeds: 200
record:
  metrics: [heading_disagreement]

vars:
  graphs:  # Two rings of five, then two others: never connected, but jointly so.
    - [[0, 1], [1, 2], [2, 3], [3, 4], [4, 0], [5, 6], [6, 7], [7, 8], [8, 9], [9, 5]]
    - [[0, 2], [2, 4], [4, 6], [6, 8], [8, 0], [1, 3], [3, 5], [5, 7], [7, 9], [9, 1]]
