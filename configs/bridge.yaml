# A three-span girder bridge: influence lines, a lorry with a lane load, pattern loading, and a crossing at speed.
title: Three-span girder bridge
units: {force: kN, length: m, mass: t, time: s}
parameters: {h: 1.4}
materials:
  concrete: {E: 35e6, density: 2.5}
sections:
  girder: {shape: rectangle, b: 0.8, h: h}
generate: {type: beam, spans: [18, 24, 18], section: girder, material: concrete}
loads:
  dead: [{gravity: [0, -9.81]}, {member: "s*", qy: -12}]
  crowd: [{member: "s*", qy: -15}]
  settlement: [{support: n1, uy: -0.01}]
analyses:
  influence:
    path: &deck [n0, n1, n2, n3]
    at: {from: 0, to: 60, count: 61}
    outputs: {midspan: members.s2.M@12, shear: members.s2.V@6, pier: reactions.n1.fy}
  flexibility:
    freedoms: [n1.rz, n2.rz]
  moving:
    path: *deck
    axles: &axles [60, 120, 120]
    spacings: &spacings [4, 1.4]
    uniform: 9
    permanent: dead
    points: 7
    outputs: {moment: members.s2.M.max, shear: members.s2.V.start, pier: reactions.n1.fy}
  envelope:
    permanent: dead
    pattern: crowd
    variable: [settlement]
    members: s2
    points: 7
  crossing:
    type: transient
    moving: {path: *deck, axles: *axles, spacings: *spacings, speed: 25}
    dt: 0.002
    duration: 3
    damping: {ratio: 0.015}
    outputs: {deflection: members.s2.deflection@12}
