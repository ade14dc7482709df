source: 'OpenSeesPy 3.7.1: force-based fibre elements with Concrete01 and Steel02, on the same mesh and fibres.'
model:
  materials:
    concrete: {law: concrete, fc: 30000.0, residual: 0.8, last_strain: 0.012}
    steel: {law: menegotto_pinto, E: 200000000.0, fy: 355000.0, hardening: 0.01, R0: 18}
  nodes:
    A: [0.0, 0.0, 0.0]
    B: [0.0, 0.0, 2.5]
  members:
    AB:
      nodes: [A, B]
      section:
        shape: rectangle
        b: 0.3
        h: 0.4
        layers: [8, 10]
        GJ: 20000.0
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
    - {node: B, fz: -500}
    sway:
    - {node: B, fx: 1, fy: 0.4}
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
- {path: nonlinear.factors.30, value: 46.717671, atol: 0.081}
- {path: nonlinear.factors.50, value: 71.081058, atol: 0.081}
- {path: nonlinear.factors.70, value: -8.1443602, atol: 0.081}
- {path: nonlinear.factors.90, value: -65.783787, atol: 0.081}
- {path: nonlinear.factors.110, value: 43.901299, atol: 0.081}
- {path: nonlinear.factors.130, value: 81.079172, atol: 0.081}
- {path: nonlinear.factors.150, value: -20.428446, atol: 0.081}
- {path: nonlinear.factors.170, value: -69.860739, atol: 0.081}
- {path: nonlinear.factors.190, value: 31.696479, atol: 0.081}
- {path: nonlinear.factors.210, value: 80.518488, atol: 0.081}
- {path: nonlinear.factors.230, value: -25.222643, atol: 0.081}
- {path: nonlinear.factors.250, value: -70.977856, atol: 0.081}
- {path: nonlinear.factors.270, value: -2.7827022, atol: 0.081}
- {path: nonlinear.factors.290, value: 17.217748, atol: 0.081}
- {path: nonlinear.history.uy.30, value: 0.0054247556, atol: 3.4e-05}
- {path: nonlinear.history.uy.50, value: 0.010173673, atol: 3.4e-05}
- {path: nonlinear.history.uy.70, value: 0.00027563413, atol: 3.4e-05}
- {path: nonlinear.history.uy.90, value: -0.011112807, atol: 3.4e-05}
- {path: nonlinear.history.uy.110, value: 0.0055965442, atol: 3.4e-05}
- {path: nonlinear.history.uy.130, value: 0.020183122, atol: 3.4e-05}
- {path: nonlinear.history.uy.150, value: 0.00048732776, atol: 3.4e-05}
- {path: nonlinear.history.uy.170, value: -0.022868073, atol: 3.4e-05}
- {path: nonlinear.history.uy.190, value: 0.0064584404, atol: 3.4e-05}
- {path: nonlinear.history.uy.210, value: 0.033350741, atol: 3.4e-05}
- {path: nonlinear.history.uy.230, value: 0.0029431495, atol: 3.4e-05}
- {path: nonlinear.history.uy.250, value: -0.033751354, atol: 3.4e-05}
- {path: nonlinear.history.uy.270, value: -0.016361883, atol: 3.4e-05}
- {path: nonlinear.history.uy.290, value: 0.00069920921, atol: 3.4e-05}
