# Half of a tank wagon's barrel with its heads, on two saddles: pressure, the liquid and its own weight.
title: Tank barrel
units: {force: kN, length: m, mass: t}
parameters: {t: 0.009, p: 400}
materials:
  steel: {E: 210e6, nu: 0.3, density: 7.85}
sections:
  ring: {shape: rectangle, b: 0.06, h: 0.14}
generate:
  type: cylinder
  radius: 1.5
  length: 9.6
  divisions: [24, 18]
  angles: [0, 180]
  thickness: t
  material: steel
  heads: {depth: 0.75, thickness: 0.011}
  stiffeners: [{along: ring, lines: [3, 21], section: ring, offset: 0.075}]
groups:
  saddles: {nodes: ["n3_1[3-8]", "n21_1[3-8]"]}
supports:
  first: &symmetric [uy, rx, rz]
  last: *symmetric
  saddles: [uz]
  n3_18: [ux]
loads:
  pressure: [{shell: all, pressure: p}]
  cargo:
    - {gravity: [0, 0, -9.81]}
    - {shell: all, hydrostatic: {weight: 8.3, level: 1.4}}
combinations:
  service: {pressure: 1, cargo: 1}
analyses:
  static:
    case: service
    outputs: {hoop: shells.p12_9.middle.sy, axial: shells.p12_9.middle.sx, greatest: max(shells.*.stress)}
