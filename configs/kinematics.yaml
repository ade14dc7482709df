# The count W is 0, yet one panel has a bar too many and the other has one too few. No member needs a section.
title: A truss with a misplaced diagonal
nodes: {A: [0, 0], B: [4, 0], C: [8, 0], D: [0, 3], E: [4, 3], F: [8, 3]}
members:
  AB: {nodes: [A, B], type: truss}
  BC: {nodes: [B, C], type: truss}
  DE: {nodes: [D, E], type: truss}
  EF: {nodes: [E, F], type: truss}
  AD: {nodes: [A, D], type: truss}
  BE: {nodes: [B, E], type: truss}
  CF: {nodes: [C, F], type: truss}
  AE: {nodes: [A, E], type: truss}
  BD: {nodes: [B, D], type: truss}
supports: {A: pinned, C: roller}
analyses:
  kinematics: {matrix: true}
