# A braced platform in space: rolled members, hinges, a truss brace and an inclined leg.
format: 1
title: Equipment platform
units: {force: kN, length: m, mass: t}

materials:
  steel: {E: 210e6, nu: 0.3, density: 7.85}

sections:
  leg: {shape: box, b: 0.12, h: 0.16, t: 0.006}
  edge: {shape: i, b: 0.12, h: 0.24, tf: 0.0098, tw: 0.0062}
  brace: {shape: tube, d: 0.06, t: 0.004}

nodes:
  A: [0, 0, 0]
  B: [5, 0, 0]
  C: [5.6, 3.6, 0]
  D: [0, 3, 0]
  E: [0, 0, 3]
  F: [5, 0, 3]
  G: [5, 3, 3]
  H: [0, 3, 3]

members:
  AE: {nodes: [A, E], section: leg, material: steel}
  BF: {nodes: [B, F], section: leg, material: steel, z_axis: [0, 1, 0]}
  CG: {nodes: [C, G], section: leg, material: steel}
  DH: {nodes: [D, H], section: leg, material: steel}
  EF: {nodes: [E, F], section: edge, material: steel}
  HG: {nodes: [H, G], section: edge, material: steel}
  FG: {nodes: [F, G], section: edge, material: steel}
  EH: {nodes: [E, H], section: edge, material: steel, hinges: [start, end]}
  AH: {nodes: [A, H], section: brace, material: steel, type: truss}

supports: {A: fixed, B: fixed, C: pinned, D: fixed}

loads:
  service:
    - {gravity: [0, 0, -9.81]}
    - {member: EF, qz: -8}
    - {member: HG, qz: -8}
    - {member: EF, at: 2.0, fz: -15}
    - {node: E, fx: 4, fy: 6}
