# Hand estimates for a mast of two lengths with a mass at its head, each beside the converged value.
title: Ritz estimates for a stepped mast
units: {force: kN, length: m, mass: t, time: s}
nodes: {A: [0, 0], B: [0, 6], C: [0, 10]}
members:
  AB: {nodes: [A, B], section: {EA: rigid, EI: 4e4, mass: 0.12}}
  BC: {nodes: [B, C], section: {EA: rigid, EI: 2e4, mass: 0.08}}
supports: {A: fixed}
masses: {C: 0.5}
loads:
  wind: [{member: AB, qx: 1.5}, {member: BC, qx: 2}]
  head: [{node: C, fy: -100}]
analyses:
  sway: {type: ritz, case: wind, functions: [(x/L)**2, (x/L)**3], outputs: {head: displacements.C.ux}}
  critical: {type: ritz, estimate: buckling, case: head, functions: [1 - cos(pi*x/(2*L))]}
  rayleigh: {type: ritz, estimate: frequency, shape: wind}
