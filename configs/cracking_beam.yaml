# A cracked concrete beam shaken near resonance, beside its twin with a tuned absorber.
# The beam is that of Shein and Zemtsova (2014), with no tension in the concrete.
title: Cracking beam near resonance, with and without an absorber
units: {force: kN, length: cm, time: s}
parameters: {q: 0.005, P: 0.1, omega: 20}
materials:
  concrete: {law: cubic, E: 2600, R: 3.4, cracking: 0, density: 2400e-11}
  steel: {law: cubic, E: 20000, R: 21, density: 7800e-11}
sections:
  beam:
    shape: rectangle
    b: 15
    h: 20
    layers: 100
    bars:
      - {material: steel, A: 0.8, count: 2, at: 5}
      - {material: steel, A: 0.8, count: 2, at: -5}
nodes: {A: [0, 0], B: [300, 0], C: [600, 0], D: [0, -100], E: [300, -100], F: [600, -100]}
members:
  AB: {nodes: [A, B], section: beam, material: concrete}
  BC: {nodes: [B, C], section: beam, material: concrete}
  DE: {nodes: [D, E], section: beam, material: concrete}
  EF: {nodes: [E, F], section: beam, material: concrete}
supports: {A: pinned, C: roller, D: pinned, F: roller}
absorbers:
  T: {node: E, direction: uy, mass: 37.248e-5, omega: omega}
loads:
  dead: [{member: AB, qy: -q}, {member: BC, qy: -q}, {member: DE, qy: -q}, {member: EF, qy: -q}]
  machine: [{node: B, fy: -P}, {node: E, fy: -P}]
analyses:
  moment_curvature: {member: AB, curvature: {from: 2e-5, to: 30e-5, count: 8}}
  interaction: {member: AB, count: 2}
  transient:
    dt: 0.001
    duration: 1
    preload: dead
    loads: {machine: {sine: omega}}
    outputs:
      bare: displacements.B.uy
      with_absorber: displacements.E.uy
      stroke: links.T.stretch
      bare_reaction: reactions.A.fy
      bare_crack: fibres.AB.crack.end
      bare_steel: fibres.AB.bar_stress.max
      steel_with_absorber: fibres.DE.bar_stress.max
      work_done: energy.input
