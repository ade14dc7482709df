# A steel portal: its critical load, its second-order state with an initial sway, and a sweep of its height.
format: 1
title: Stability of a portal frame
units: {force: kN, length: m}

parameters: {height: 6.0, P: 300.0}

materials:
  steel: {E: 210e6}

sections:
  column: {A: 7.81e-3, I: 5.70e-5, h: 0.2}
  girder: {A: 8.45e-3, I: 2.31e-4, h: 0.4}

nodes: {A: [0, 0], B: [0, height], C: [8, height], D: [8, 0]}

members:
  AB: {nodes: [A, B], section: column, material: steel}
  BC: {nodes: [B, C], section: girder, material: steel}
  CD: {nodes: [C, D], section: column, material: steel}

supports: {A: pinned, D: pinned}

loads:
  design:
    - {member: BC, qy: -15}
    - {node: B, fx: 8, fy: -P}
    - {node: C, fy: -P}

analyses:
  buckling: {count: 3}
  second_order: {imperfection: {sway: 1/200}}
  heights:
    type: batch
    analysis: buckling
    table: {height: [4, 5, 6, 7]}
    outputs: {factor: factors.0, effective_length: members.AB.effective_length}
