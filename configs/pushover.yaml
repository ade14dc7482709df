# A steel portal under gravity, then pushed sideways past its peak; beside that, its rigid-plastic collapse.
title: Pushover of a steel portal
units: {force: kN, length: m}
materials:
  steel: {law: plastic, E: 210e6, fy: 355e3, hardening: 0.005, density: 7.85}
sections:
  column: {shape: i, b: 0.2, h: 0.3, tf: 0.015, tw: 0.01}
  girder: {shape: i, b: 0.17, h: 0.36, tf: 0.0127, tw: 0.008}
nodes: {A: [0, 0], B: [0, 4], C: [6, 4], D: [6, 0]}
members:
  AB: {nodes: [A, B], section: column, material: steel}
  BC: {nodes: [B, C], section: girder, material: steel}
  CD: {nodes: [C, D], section: column, material: steel}
supports: {A: fixed, D: fixed}
loads:
  floor: [{member: BC, qy: -40}]
  above: [{node: B, fy: -600}, {node: C, fy: -600}]
  wind: [{node: B, fx: 100}]
combinations:
  gravity: {floor: 1, above: 1}
  both: {floor: 1, wind: 1}  # `limit` has no interaction of N and M, which the loads from above would call for
analyses:
  kinematics: {}
  limit: {case: both}
  nonlinear:
    stages:
      - gravity
      - {case: wind, steps: 20, control: {quantity: displacements.B.ux, to: 0.3}}
    outputs: {drift: displacements.B.ux, base_moment: reactions.A.mz}
