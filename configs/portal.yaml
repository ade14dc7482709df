# A concrete portal frame: all load cases, the sensitivities of two results, and a table of variants.
format: 1
title: Portal frame
units: {force: kN, length: m, mass: t}

parameters: {q: 14.0, H: 20.0, h: 0.5, span: 7.0}

materials:
  concrete: {E: 33e6, nu: 0.2, density: 2.5, alpha: 1.0e-5}

sections:
  column: {shape: rectangle, b: 0.3, h: 0.35}
  girder: {shape: rectangle, b: 0.3, h: h}

nodes: {A: [0, 0], B: [0, 4], C: [span, 4], D: [span, 0]}

members:
  AB: {nodes: [A, B], section: column, material: concrete, rigid_ends: {end: h/2}}
  BC: {nodes: [B, C], section: girder, material: concrete}
  CD: {nodes: [C, D], section: column, material: concrete, rigid_ends: {start: h/2}}

supports:
  A: fixed
  D: {fix: [ux, uy], springs: {rz: 2e4}}

loads:
  dead:
    - {gravity: [0, -9.81]}
    - {member: BC, qy: -q}
  wind:
    - {node: B, fx: H}
  imposed:
    - {member: BC, temperature: {top: 25, bottom: 5}}
    - {support: D, uy: -0.005}

combinations:
  ultimate: {dead: 1.35, wind: 1.5, imposed: 0.9}

analyses:
  static: {}

  sensitivity:
    case: ultimate
    outputs: {sway: displacements.B.ux, sagging: members.BC.M.max}

  variants:
    type: batch
    case: ultimate
    table: portal_variants.csv
    outputs: {sway: displacements.B.ux, sagging: members.BC.M.max, mass: mass}
