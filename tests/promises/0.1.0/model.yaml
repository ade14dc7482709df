format: 1
title: A braced portal
units: {force: kN, length: m, mass: t, time: s}
parameters: {h: 0.5, span: 7, q: 14, H: 20, E: 33e6, k: 900, m: 2}
materials:
  concrete: {E: E, nu: 0.2, density: 2.5, alpha: 1e-5}
sections:
  column: {shape: rectangle, b: 0.3, h: 0.4}
  girder: {shape: rectangle, b: 0.3, h: h}
nodes:
  A: [0, 0]
  B: [0, 4]
  C: [span, 4]
  D: [span, 0]
members:
  AB:
    nodes: [A, B]
    section: column
    material: concrete
  BC:
    nodes: [B, C]
    section: girder
    material: concrete
    springs:
      end: {M: 2e4}
  CD:
    nodes: [C, D]
    section: column
    material: concrete
supports: {A: fixed, D: pinned}
masses: {B: m}
links:
  brace:
    nodes: [C]
    direction: ux
    spring: k
loads:
  dead:
  - {member: BC, qy: -q}
  - {member: BC, at: 2, fy: -12}
  wind:
  - {node: B, fx: H}
  - {member: AB, temperature: 15}
combinations:
  ultimate: {dead: 1.35, wind: 1.5}
analyses:
  static:
    outputs: {midspan: members.BC.M@3.5}
  modal: {count: 2}
  batch:
    case: ultimate
    table:
      H: [10, 20, 30]
    outputs: {sway: displacements.B.ux}
  monte_carlo:
    case: ultimate
    random:
      H: {distribution: gumbel, cov: 0.3}
      q: {distribution: normal, cov: 0.2}
    samples: 60000
    seed: 5
    outputs: {sway: displacements.B.ux}
    failure: sway > 0.012
    quantiles: [0.9]
  sobol:
    case: ultimate
    random:
      H: {distribution: gumbel, cov: 0.3}
      q: {distribution: normal, cov: 0.2}
    samples: 10000
    outputs: {sway: displacements.B.ux}
  reliability:
    case: ultimate
    random:
      H: {distribution: gumbel, cov: 0.3}
      q: {distribution: normal, cov: 0.2}
    failure: displacements.B.ux > 0.025
  optimize:
    variables:
      h: [0.2, 1]
    minimize: mass
    constraints:
    - {quantity: displacements.B.ux, max: 0.0075}
