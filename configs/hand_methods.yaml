title: One frame by the force, displacement and mixed methods, and its sway by Mohr's integral
units: {force: kN, length: m}

parameters: {EI: 2.0e+4, q: 10, H: 12}

sections:
  column: {EI: EI, EA: rigid}
  beam: {EI: 2*EI, EA: rigid}

nodes: {A: [0, 0], B: [0, 4], C: [6, 4], D: [6, 0]}

members:
  AB: {nodes: [A, B], section: column}
  BC: {nodes: [B, C], section: beam}
  DC: {nodes: [D, C], section: column, hinges: [end]}

supports: {A: fixed, D: fixed}

loads:
  load:
    - {member: BC, qy: -q}
    - {node: B, fx: H}

analyses:
  force_method:
    redundants:
      - {support: D, mz: 1}
      - {member: BC, at: start, M: 1}
  displacement_method:
    restraints:
      - {node: B, rz: -1}   # clockwise
      - {node: C, ux: 1}
  mixed_method:
    redundants: [{support: D, mz: 1}]
    restraints: [{node: B, rz: -1}]
  mohr:
    displacement: {node: B, ux: 1}
    redundants: [{support: D, mz: 1}, {member: BC, at: start, M: 1}]
