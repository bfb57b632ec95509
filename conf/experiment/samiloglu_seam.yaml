# @package _global_
# Samiloglu, Gazi and Koku (2008), eq. 10: three ways to subtract its two angles.
model:
  name: vicsek
  speed: 1.0
  max_turn: 10deg
scheduler:
  name: bounded_gaps
  bound: ${delay.max}
neighbors:
  name: radius
  radius: 20.0
space:
  name: reflecting
  size: 100.0
agents: 50
steps: 1000
seeds: 200
record:
  metrics: [mean_distance]
  every: 500

sweep:
  model.turn_kind: [short, unwrapped, printed]
