# A wagon's side wall between two posts: a skin with two stiffeners, under compression and the cargo's pressure.
title: Stiffened wall panel
units: {force: kN, length: m, mass: t}
parameters: {t: 0.003, h: 0.05}
materials:
  steel: {E: 210e6, nu: 0.3, density: 7.85}
sections:
  rib: {shape: rectangle, b: 0.005, h: h}
generate:
  type: panel
  size: [1.6, 1.2]
  divisions: [16, 18]
  thickness: t
  material: steel
  stiffeners: [{along: x, lines: [6, 12], section: rib, offset: (h + t)/2}]
supports:
  rim: [uz]
  left: [ux]
  n0_0: [uy]
loads:
  cargo: [{shell: all, pressure: 2}]
  compression: [{edge: right, normal: -20}]
analyses:
  static:
    case: cargo
    outputs: {bulge: displacements.n8_9.uz, skin: max(shells.*.stress), ribs: max(members.*.stress.max)}
  buckling: {case: compression, count: 2}
