# Two side beams and two cross beams on eight axlebox springs, loaded at four hangers. The scheme is that of Pigunov
# and Pigunov, Structural Mechanics of Railway Cars (2022), section 3.12; the numbers are illustrative.
title: Passenger bogie frame on springs
units: {force: N, length: mm}
parameters: {k: 800, weight: 240e3, roll: 30e3, dip: 20, t: 12}
materials:
  steel: {E: 2.1e5, nu: 0.3}
sections:
  side: {shape: box, b: 160, h: 260, t: t}
  cross: {shape: box, b: 140, h: 200, t: 8}
nodes:
  L1: [-1500, 1018, 0]
  L2: [-900, 1018, 0]
  L3: [-500, 1018, 0]
  L4: [-250, 1018, 0]
  L5: [250, 1018, 0]
  L6: [500, 1018, 0]
  L7: [900, 1018, 0]
  L8: [1500, 1018, 0]
  R1: [-1500, -1018, 0]
  R2: [-900, -1018, 0]
  R3: [-500, -1018, 0]
  R4: [-250, -1018, 0]
  R5: [250, -1018, 0]
  R6: [500, -1018, 0]
  R7: [900, -1018, 0]
  R8: [1500, -1018, 0]
members:
  L12: {nodes: [L1, L2], section: side, material: steel}
  L23: {nodes: [L2, L3], section: side, material: steel}
  L34: {nodes: [L3, L4], section: side, material: steel}
  L45: {nodes: [L4, L5], section: side, material: steel}
  L56: {nodes: [L5, L6], section: side, material: steel}
  L67: {nodes: [L6, L7], section: side, material: steel}
  L78: {nodes: [L7, L8], section: side, material: steel}
  R12: {nodes: [R1, R2], section: side, material: steel}
  R23: {nodes: [R2, R3], section: side, material: steel}
  R34: {nodes: [R3, R4], section: side, material: steel}
  R45: {nodes: [R4, R5], section: side, material: steel}
  R56: {nodes: [R5, R6], section: side, material: steel}
  R67: {nodes: [R6, R7], section: side, material: steel}
  R78: {nodes: [R7, R8], section: side, material: steel}
  cross3: {nodes: [R3, L3], section: cross, material: steel}
  cross6: {nodes: [R6, L6], section: cross, material: steel}
supports:
  L1: &spring {springs: {uz: k}}
  L2: *spring
  L7: *spring
  L8: *spring
  R1: *spring
  R2: {fix: [ux, uy], springs: {uz: k}}
  R7: {fix: [uy], springs: {uz: k}}
  R8: *spring
loads:
  weight: [{node: [L4, L5, R4, R5], fz: -weight/4}]
  roll: [{node: [L4, L5], fz: -roll/2}, {node: [R4, R5], fz: roll/2}]
  twist: [{node: [L1, L2], fz: -k*dip}]    # one wheel drops into a dip, and takes its springs' feet with it
combinations:
  curve: {weight: 1.2, roll: 1}
  rough: {weight: 1.3, twist: 1}
analyses:
  check:
    cases: [curve, rough]
    checks:
      side_beams: {type: stress, members: [L*, R*], allowed: 155}
      cross_beams: {type: stress, members: cross*, allowed: 155}
      drop: {type: limit, value: displacements.*.uz, allowed: 80}
