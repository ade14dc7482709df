# A roof truss: what drives its deflection, how likely it is to buckle, and its lightest design for a reliability index.
title: Reliability and design of a roof truss
units: {force: kN, length: m, mass: t}
parameters: {E: 210e6, snow: 30, dead: 20, chord: 0.12, web: 0.08, height: 2.0}
materials:
  steel: {E: E, density: 7.85}
sections:
  chord: {shape: tube, d: chord, t: chord/25}
  web: {shape: tube, d: web, t: web/25}
nodes: {A: [0, 0], B: [4, 0], C: [8, 0], D: [12, 0], F: [2, height], G: [6, height], H: [10, height]}
members:
  AB: &chord {nodes: [A, B], section: chord, material: steel, type: truss}
  BC: {<<: *chord, nodes: [B, C]}
  CD: {<<: *chord, nodes: [C, D]}
  FG: {<<: *chord, nodes: [F, G]}
  GH: {<<: *chord, nodes: [G, H]}
  AF: &web {nodes: [A, F], section: web, material: steel, type: truss}
  FB: {<<: *web, nodes: [F, B]}
  BG: {<<: *web, nodes: [B, G]}
  GC: {<<: *web, nodes: [G, C]}
  CH: {<<: *web, nodes: [C, H]}
  HD: {<<: *web, nodes: [H, D]}
supports: {A: pinned, D: roller}
loads:
  roof: [{node: F, fy: -dead - snow}, {node: G, fy: -dead - snow}, {node: H, fy: -dead - snow}]
analyses:
  sobol:
    random: &random
      E: {distribution: lognormal, cov: 0.05, each: true}  # a value of its own in every member
      dead: {distribution: normal, cov: 0.1, low: 0}
      snow: {distribution: gumbel, cov: 0.25}
    outputs: {sag: -displacements.G.uy}
  reliability:
    random: *random
    failure: {buckling: members.*.buckling > 1, sag: -displacements.G.uy > 0.04}
  optimize:
    variables:
      chord: {low: 0.03, high: 0.3, each: {bottom: [AB, BC, CD], top: [FG, GH]}}
      web: [0.03, 0.3]
      height: [1, 3]
    minimize: mass
    constraints:
      - {quantity: members.*.stress.max, max: 160e3}
      - {analysis: reliability, quantity: beta, min: 3.8}
