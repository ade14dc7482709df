# A two-storey frame: its modes, a machine on its first floor, and a pulse in the ground.
format: 1
title: Dynamics of a two-storey frame
units: {force: kN, length: m, mass: t, time: s}

sections:
  column: {EA: 3.6e6, EI: 4.8e4}
  floor: {EA: 4.5e6, EI: 9.4e4, mass: 0.9}

nodes: {A: [0, 0], B: [6, 0], C: [0, 3.5], D: [6, 3.5], E: [0, 7], F: [6, 7]}

members:
  AC: {nodes: [A, C], section: column}
  BD: {nodes: [B, D], section: column}
  CE: {nodes: [C, E], section: column}
  DF: {nodes: [D, F], section: column}
  CD: {nodes: [C, D], section: floor}
  EF: {nodes: [E, F], section: floor}

supports: {A: fixed, B: fixed}
masses: {C: 3, D: 3, E: 2, F: 2}
mass_source: {case: finishes, g: 9.81}

loads:
  finishes:
    - {member: [CD, EF], qy: -14.715}
  machine:
    - {member: CD, at: 2.5, fx: 1.5, fy: -4}

analyses:
  modal: {count: 4}

  machine:
    type: harmonic
    case: machine
    omega: {from: 10, to: 100, count: 46}
    damping: {ratio: 0.03}
    outputs: {floor: members.CD.deflection@2.5, roof: displacements.E.ux}

  pulse:
    type: transient
    dt: 0.005
    duration: 4
    ground: {ux: &pulse {points: [[0, 0], [0.15, 1], [0.45, -1], [0.6, 0]], scale: 2.5}}
    damping: {ratio: 0.05}
    outputs: {roof: displacements.E.ux, base_moment: members.AC.M.start, felt: total_accelerations.E.ux}

  spectrum:
    record: *pulse
    duration: 4
    periods: [0.1, 0.2, 0.4, 0.8, 1.6]

  design_earthquake:
    type: response_spectrum
    direction: ux
    spectrum: {points: [[0, 1], [0.15, 2.5], [0.5, 2.5], [1, 1.25], [2, 0.63]], scale: 2.5}
    count: 4
    outputs: {drift: displacements.E.ux - displacements.C.ux}
