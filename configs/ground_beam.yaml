# A strip footing on a Winkler bed under two columns.
format: 1
title: Ground beam
units: {force: kN, length: m, mass: t}

parameters: {subgrade: 30e3, width: 1.2}  # the modulus of subgrade reaction, in kN/m³

materials:
  concrete: {E: 30e6, nu: 0.2, density: 2.5}

nodes: {A: [0, 0], B: [12, 0]}

members:
  strip:
    nodes: [A, B]
    section: {shape: rectangle, b: width, h: 0.7}
    material: concrete
    foundation: subgrade*width

supports: {A: [ux]}

loads:
  columns:
    - {gravity: [0, -9.81]}
    - {member: strip, at: 2.0, fy: -600}
    - {member: strip, at: 9.5, fy: -800, mz: 60}

analyses:
  static:
    outputs:
      bearing_pressure: -subgrade*members.strip.deflection.min
      moment_under_column: members.strip.M@2
