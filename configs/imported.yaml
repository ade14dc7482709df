# A roof truss from a drawing, on columns from tables.
format: 1
title: Roof truss from a drawing
units: {force: kN, length: m}

materials:
  steel: {E: 210e6}

sections:
  chord: {shape: box, b: 0.1, h: 0.1, t: 0.005}
  web: {shape: tube, d: 0.06, t: 0.004}
  column: {shape: i, b: 0.2, h: 0.2, tf: 0.015, tw: 0.009}

generate:
  - {type: table, file: [imported_nodes.csv, imported_members.csv], material: steel}
  - type: dxf                     # its ends at B and C become those nodes
    file: imported.dxf
    scale: 0.001                  # drawn in millimetres
    material: steel
    layers: {chord: chord, web: {type: truss}}
    nodes: {ridge: [6000, 7000]}

loads:
  roof: [{node: ridge, fy: -60}]
  wind: [{member: left, qx: 2.5}]

analyses:
  static:
    outputs: {sag: displacements.ridge.uy, sway: displacements.B.ux}
