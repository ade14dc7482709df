# The absorber of cracking_beam.yaml, tuned through the time history: the least sag with a limited stroke.
title: Tuning an absorber on a cracking beam
units: {force: kN, length: cm, time: s}
parameters: {tuning: 15, ratio: 0.2}
materials:
  concrete: {law: cubic, E: 2600, R: 3.4, cracking: 0, density: 2400e-11}
  steel: {law: cubic, E: 20000, R: 21, density: 7800e-11}
sections:
  beam:
    shape: rectangle
    b: 15
    h: 20
    bars:
      - {material: steel, A: 0.8, count: 2, at: 5}
      - {material: steel, A: 0.8, count: 2, at: -5}
nodes: {A: [0, 0], B: [300, 0], C: [600, 0]}
members:
  AB: {nodes: [A, B], section: beam, material: concrete, divisions: 4}
  BC: {nodes: [B, C], section: beam, material: concrete, divisions: 4}
supports: {A: pinned, C: roller}
absorbers:
  T: {node: B, direction: uy, mass: 37.248e-5, omega: tuning, ratio: ratio}
loads:
  dead: [{member: AB, qy: -0.005}, {member: BC, qy: -0.005}]
  machine: [{node: B, fy: -0.1}]
analyses:
  transient:
    dt: 0.004
    duration: 1
    preload: dead
    loads: {machine: {sine: 20}}
    outputs: {sag: -displacements.B.uy, stroke: abs(links.T.stretch)}
  optimize:
    analysis: transient
    variables: {tuning: [10, 30], ratio: [0.01, 0.5]}
    minimize: outputs.sag.max
    constraints: [{analysis: transient, quantity: outputs.stroke.max, max: 0.9}]
