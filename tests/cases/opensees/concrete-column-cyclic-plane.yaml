source: 'OpenSeesPy 3.7.1: force-based fibre elements with Concrete01 and Steel02, on the same mesh and fibres.'
model:
  materials:
    concrete: {law: concrete, fc: 30000.0, residual: 0.8, last_strain: 0.012}
    steel: {law: menegotto_pinto, E: 200000000.0, fy: 355000.0, hardening: 0.01, R0: 18}
  nodes:
    A: [0.0, 0.0]
    B: [0.0, 2.5]
  members:
    AB:
      nodes: [A, B]
      section:
        shape: rectangle
        b: 0.3
        h: 0.4
        bars:
        - material: steel
          A: 0.0005
          at: [-0.11, -0.16]
        - material: steel
          A: 0.0005
          at: [0.11, -0.16]
        - material: steel
          A: 0.0005
          at: [-0.11, 0.16]
        - material: steel
          A: 0.0005
          at: [0.11, 0.16]
        - material: steel
          A: 0.0005
          at: [0.11, 0.0]
      material: concrete
      divisions: 2
  supports: {A: fixed}
  loads:
    dead:
    - {node: B, fy: -500}
    sway:
    - {node: B, fx: 1}
  analyses:
    nonlinear:
      stages:
      - dead
      - case: sway
        steps: 40
        control:
          quantity: displacements.B.ux
          to: [0.015, -0.015, 0.03, -0.03, 0.045, -0.045, 0.0]
      large: false
      outputs: {uy: displacements.B.uy}
expect:
- {path: nonlinear.factors.30, value: 48.186248, atol: 0.09}
- {path: nonlinear.factors.50, value: 74.504243, atol: 0.09}
- {path: nonlinear.factors.70, value: -7.4658319, atol: 0.09}
- {path: nonlinear.factors.90, value: -74.432338, atol: 0.09}
- {path: nonlinear.factors.110, value: 45.462055, atol: 0.09}
- {path: nonlinear.factors.130, value: 90.098033, atol: 0.09}
- {path: nonlinear.factors.150, value: -13.901538, atol: 0.09}
- {path: nonlinear.factors.170, value: -89.33261, atol: 0.09}
- {path: nonlinear.factors.190, value: 39.737923, atol: 0.09}
- {path: nonlinear.factors.210, value: 90.464387, atol: 0.09}
- {path: nonlinear.factors.230, value: -21.078358, atol: 0.09}
- {path: nonlinear.factors.250, value: -89.765757, atol: 0.09}
- {path: nonlinear.factors.270, value: -12.75756, atol: 0.09}
- {path: nonlinear.factors.290, value: 19.905576, atol: 0.09}
- {path: nonlinear.history.uy.30, value: -0.00018130846, atol: 1.5e-06}
- {path: nonlinear.history.uy.50, value: 9.5948148e-05, atol: 1.5e-06}
- {path: nonlinear.history.uy.70, value: -0.00034814112, atol: 1.5e-06}
- {path: nonlinear.history.uy.90, value: 9.754495e-05, atol: 1.5e-06}
- {path: nonlinear.history.uy.110, value: -0.00021511657, atol: 1.5e-06}
- {path: nonlinear.history.uy.130, value: 0.00078803287, atol: 1.5e-06}
- {path: nonlinear.history.uy.150, value: -0.00033981883, atol: 1.5e-06}
- {path: nonlinear.history.uy.170, value: 0.00078327939, atol: 1.5e-06}
- {path: nonlinear.history.uy.190, value: -0.0002251527, atol: 1.5e-06}
- {path: nonlinear.history.uy.210, value: 0.0014667489, atol: 1.5e-06}
- {path: nonlinear.history.uy.230, value: -0.00031570772, atol: 1.5e-06}
- {path: nonlinear.history.uy.250, value: 0.0015064311, atol: 1.5e-06}
- {path: nonlinear.history.uy.270, value: 0.00062975426, atol: 1.5e-06}
- {path: nonlinear.history.uy.290, value: -0.00030805618, atol: 1.5e-06}
