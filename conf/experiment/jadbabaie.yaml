# @package _global_
# Jadbabaie, Lin and Morse (2002), theorems 1 and 2 and section 2.2: consensus on switching graphs.
neighbors:
  name: switching
  graphs: ${vars.graphs.${vars.graph}}
space: open
agents: 10
steps: 1000
seeds: 200
record:
  metrics: [heading_disagreement, linked_time]

sweep:
  model: [heading_average, laplacian]
  vars.graph: [connected, jointly_connected, cut_off]
cases:
  - when: {model: laplacian}
    set:
      model.g: ${add:${agents},1}

# Ten agents. Each entry is a list of graphs, which take turns step by step.
vars:
  graphs:
    connected:  # A path, a star, and two hubs with their leaves.
      - [[0, 1], [1, 2], [2, 3], [3, 4], [4, 5], [5, 6], [6, 7], [7, 8], [8, 9]]
      - [[9, 0], [9, 1], [9, 2], [9, 3], [9, 4], [9, 5], [9, 6], [9, 7], [9, 8]]
      - [[0, 1], [0, 2], [0, 3], [0, 4], [0, 5], [1, 6], [1, 7], [1, 8], [1, 9]]
    jointly_connected:  # None is connected; together they are a ring.
      - [[0, 1], [3, 4], [6, 7], [9, 0]]
      - [[1, 2], [4, 5], [7, 8]]
      - [[2, 3], [5, 6], [8, 9]]
    cut_off:  # Agent 9 never has a neighbor.
      - [[0, 1], [3, 4], [6, 7]]
      - [[1, 2], [4, 5], [7, 8]]
      - [[2, 3], [5, 6], [8, 0]]
