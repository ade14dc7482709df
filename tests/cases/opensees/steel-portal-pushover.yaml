source: 'OpenSeesPy 3.7.1: corotational force-based fibre elements with Steel01, on the same mesh. They have no P-delta within
  an element.'
model:
  materials:
    steel: {law: plastic, E: 200000000.0, fy: 355000.0, hardening: 0.01}
  sections:
    bar: {shape: i, b: 0.2, h: 0.3, tf: 0.015, tw: 0.01}
  nodes:
    A: [0.0, 0.0]
    B: [0.0, 4.0]
    C: [6.0, 4.0]
    D: [6.0, 0.0]
  members:
    AB:
      nodes: [A, B]
      section: bar
      material: steel
      divisions: 16
    BC:
      nodes: [B, C]
      section: bar
      material: steel
      divisions: 16
    CD:
      nodes: [C, D]
      section: bar
      material: steel
      divisions: 16
  supports: {A: fixed, D: pinned}
  loads:
    dead:
    - {node: B, fy: -700}
    - {node: C, fy: -700}
    - {member: BC, qy: -30}
    wind:
    - {node: B, fx: 1}
  analyses:
    nonlinear:
      stages:
      - dead
      - case: wind
        steps: 60
        control: {quantity: displacements.B.ux, to: 0.3}
expect:
- {path: nonlinear.factors.15, value: 85.117412, atol: 0.17}
- {path: nonlinear.factors.20, value: 158.90927, atol: 0.32}
- {path: nonlinear.factors.25, value: 193.1424, atol: 0.39}
- {path: nonlinear.factors.30, value: 208.87974, atol: 0.42}
- {path: nonlinear.factors.35, value: 215.46118, atol: 0.43}
- {path: nonlinear.factors.40, value: 214.46579, atol: 0.43}
- {path: nonlinear.factors.45, value: 210.51604, atol: 0.42}
- {path: nonlinear.factors.50, value: 205.10523, atol: 0.41}
- {path: nonlinear.factors.55, value: 198.9965, atol: 0.4}
- {path: nonlinear.factors.60, value: 192.43939, atol: 0.38}
- {path: nonlinear.factors.65, value: 185.56255, atol: 0.37}
- {path: nonlinear.factors.70, value: 178.4783, atol: 0.36}
- {path: nonlinear.limit_factor, value: 215.66918, atol: 0.43}
- {path: nonlinear.reactions.A.mz, value: 430.95554, atol: 0.86}
