# A three-storey steel frame: solve it, study it under random loads, and size its sections.
format: 1
title: Three-storey, two-bay steel frame
units: {force: kN, length: m, mass: t}

parameters:
  g: 22.0        # permanent floor load, per length of beam
  q: 15.0        # imposed floor load
  w: 18.0        # wind force at each floor
  h_outer: 0.30  # section depths
  h_inner: 0.34
  h_floor: 0.42
  h_roof: 0.36

materials:
  steel: {E: 210e6, nu: 0.3, density: 7.85, alpha: 1.2e-5, fy: 235e3}

sections:  # welded I-sections whose plates grow with the depth
  outer: {shape: i, h: h_outer, b: 0.8*h_outer, tf: h_outer/20, tw: h_outer/35}
  inner: {shape: i, h: h_inner, b: 0.8*h_inner, tf: h_inner/20, tw: h_inner/35}
  floor: {shape: i, h: h_floor, b: 0.45*h_floor, tf: h_floor/28, tw: h_floor/45}
  roof: {shape: i, h: h_roof, b: 0.45*h_roof, tf: h_roof/28, tw: h_roof/45}

nodes:
  A0: [0, 0]
  B0: [7.2, 0]
  C0: [13.2, 0]
  A1: [0, 4.2]
  B1: [7.2, 4.2]
  C1: [13.2, 4.2]
  A2: [0, 7.8]
  B2: [7.2, 7.8]
  C2: [13.2, 7.8]
  A3: [0, 11.4]
  B3: [7.2, 11.4]
  C3: [13.2, 11.4]

members:
  A01: {nodes: [A0, A1], section: outer, material: steel}
  A12: {nodes: [A1, A2], section: outer, material: steel}
  A23: {nodes: [A2, A3], section: outer, material: steel}
  B01: {nodes: [B0, B1], section: inner, material: steel}
  B12: {nodes: [B1, B2], section: inner, material: steel}
  B23: {nodes: [B2, B3], section: inner, material: steel}
  C01: {nodes: [C0, C1], section: outer, material: steel}
  C12: {nodes: [C1, C2], section: outer, material: steel}
  C23: {nodes: [C2, C3], section: outer, material: steel}
  AB1: {nodes: [A1, B1], section: floor, material: steel}
  BC1: {nodes: [B1, C1], section: floor, material: steel}
  AB2: {nodes: [A2, B2], section: floor, material: steel}
  BC2: {nodes: [B2, C2], section: floor, material: steel}
  AB3: {nodes: [A3, B3], section: roof, material: steel}
  BC3: {nodes: [B3, C3], section: roof, material: steel}

supports: {A0: fixed, B0: fixed, C0: fixed}

loads:
  dead:
    - {gravity: [0, -9.81]}
    - {member: AB1, qy: -g}
    - {member: BC1, qy: -g}
    - {member: AB2, qy: -g}
    - {member: BC2, qy: -g}
    - {member: AB3, qy: -0.7*g}
    - {member: BC3, qy: -0.7*g}
  live:
    - {member: AB1, qy: -q}
    - {member: BC1, qy: -q}
    - {member: AB2, qy: -q}
    - {member: BC2, qy: -q}
    - {member: AB3, qy: -0.4*q}
    - {member: BC3, qy: -0.4*q}
  wind:
    - {node: A1, fx: w}
    - {node: A2, fx: w}
    - {node: A3, fx: w/2}

combinations:
  service: {dead: 1.0, live: 1.0, wind: 1.0}
  ultimate: {dead: 1.35, live: 1.5, wind: 0.9}

analyses:
  static:
    case: ultimate  # leave this out for every case and combination
    outputs: {drift: displacements.A3.ux, midspan_moment: members.AB1.M@3.6}

  random_loads:
    type: monte_carlo
    case: service
    random:
      g: {distribution: normal, mean: 22, cov: 0.10}
      q: {distribution: gamma, mean: 9, cov: 0.45}
      w: {distribution: gumbel, mean: 14, cov: 0.35}
    samples: 200000
    seed: 1
    histogram: 40
    outputs:
      drift: displacements.A3.ux
      peak_stress: max(members.*.stress.max, -members.*.stress.min)
    failure: peak_stress > 235e3

  sizing:
    type: optimize
    variables: {h_outer: [0.15, 0.6], h_inner: [0.15, 0.6], h_floor: [0.2, 0.7], h_roof: [0.2, 0.7]}
    minimize: mass
    constraints:
      - {case: ultimate, quantity: members.*.stress.max, max: 235e3}
      - {case: ultimate, quantity: members.*.stress.min, min: -235e3}
      - {case: service, quantity: displacements.A3.ux, max: 11.4/500}
