# The underframe of a flat wagon in plan, under the coupler force. The cross beams carry part of it from the centre sill
# to the side sills, which are hinged to them. The scheme is that of Pigunov and Pigunov, Structural Mechanics of
# Railway Cars (2022), section 3.11.2; the numbers are illustrative. By symmetry, one end of the wagon is enough.
title: Flat-wagon underframe under the coupler force
units: {force: N, length: mm}
parameters: {buff: 2.5e6, draft: 2.0e6, allowed: 295}
materials:
  steel: {E: 2.1e5}
sections:    # h lies in the plane of the floor
  centre: {shape: box, b: 470, h: 350, t: 9.5}
  side: {shape: box, b: 300, h: 100, t: 7}
  end: {shape: box, b: 300, h: 160, t: 8}
  bolster: {shape: box, b: 300, h: 400, t: 10}
nodes:
  C0: [0, 0]
  C1: [1790, 0]
  C2: [6650, 0]
  L0: [0, 1400]
  L1: [1790, 1400]
  L2: [6650, 1400]
  R0: [0, -1400]
  R1: [1790, -1400]
  R2: [6650, -1400]
members:
  centre1: {nodes: [C0, C1], section: centre, material: steel}
  centre2: {nodes: [C1, C2], section: centre, material: steel}
  sideL1: {nodes: [L0, L1], section: side, material: steel, hinges: [start, end]}
  sideL2: {nodes: [L1, L2], section: side, material: steel, hinges: [start]}
  sideR1: {nodes: [R0, R1], section: side, material: steel, hinges: [start, end]}
  sideR2: {nodes: [R1, R2], section: side, material: steel, hinges: [start]}
  endL: {nodes: [C0, L0], section: end, material: steel}
  endR: {nodes: [C0, R0], section: end, material: steel}
  bolsterL: {nodes: [C1, L1], section: bolster, material: steel}
  bolsterR: {nodes: [C1, R1], section: bolster, material: steel}
supports: {C2: fixed, L2: [ux, rz], R2: [ux, rz]}
loads:
  buff: [{node: C0, fx: buff}]
  draft: [{node: C0, fx: -draft}]
analyses:
  check:
    checks:
      sills: {type: stress, members: [centre*, side*], allowed: allowed}
      cross_beams: {type: stress, members: [end*, bolster*], allowed: allowed}
      shortening: {type: limit, value: displacements.C0.ux, allowed: 8}
      web:    # of the centre sill, between its flanges and two diaphragms
        {type: panel, compression: -members.centre1.stress.min, a: 1790, b: 451, t: 9.5, E: 2.1e5, nu: 0.3, fy: 345}
