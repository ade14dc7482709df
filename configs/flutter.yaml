# Beck's column: a cantilever under a force that stays tangent to its tip flutters at 20.05 EI/L².
format: 1
title: Beck's column

nodes: {A: [0, 0], B: [0, 1]}

members:
  AB: {nodes: [A, B], section: {EI: 1, EA: rigid, mass: 1}}

supports: {A: fixed}

loads:
  thrust:
    - {node: B, fy: -1, follower: true}

analyses:
  flutter: {}
