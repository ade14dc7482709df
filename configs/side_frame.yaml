# Half of the cast side frame of the freight bogie 18-755, after Pigunov and Pigunov, Structural Mechanics of Railway
# Cars (2022), section 8.5.3. The joints are rigid blocks. Stresses are checked at the extreme fibres, which are unequally
# far from the centroid. A bar that tapers has its mean stiffness, and the section of its weaker end for stresses;
# the ends of the haunch are checked with its neighbours.
title: Cast side frame of a freight bogie
units: {force: N, length: mm}
parameters: {P: 417968, E: 2.1e5, allowed: 150}    # the load of seven springs on the whole frame; cast steel 20G1FL
materials:
  steel: {E: E}
sections:
  block: {EA: rigid, EI: rigid}
  top: {A: 4170, I: 304e4}
  upper: {EA: E*4845, EI: E*355e4, A: 4460, I: 321e4}
  diagonal: {EA: E*7395, EI: E*1197e4, A: 6370, I: 1018e4}
  lower: {A: 11780, I: 3003e4}
  haunch: {EA: E*13380, EI: E*3450e4}
  seat: {A: 14980, I: 3897e4}
  column: {A: 6340, I: 453e4}
nodes:
  1: [0, 548]
  3: [169, 441]
  4: [254, 548]
  5: [383, 135]
  7: [526, 548]
  8: [563, 0]
  9: [563, 206]
  10: [563, 535]
  11: [563, 548]
  12: [579, 0]
  13: [604, 548]
  14: [715, 0]
  15: [820, 0]
  16: [925, 0]
  17: [925, 548]
members:
  top: {nodes: [4, 7], section: top, material: steel}
  upper: {nodes: [13, 17], section: upper, material: steel}
  diagonal: {nodes: [3, 5], section: diagonal, material: steel}
  lower: {nodes: [12, 14], section: lower, material: steel}
  haunch: {nodes: [14, 15], section: haunch, material: steel}
  seat: {nodes: [15, 16], section: seat, material: steel}
  column: {nodes: [9, 10], section: column, material: steel}
  jaw1: {nodes: [1, 4], section: block}
  jaw2: {nodes: [1, 3], section: block}
  knee1: {nodes: [8, 5], section: block}
  knee2: {nodes: [8, 9], section: block}
  knee3: {nodes: [8, 12], section: block}
  head1: {nodes: [11, 7], section: block}
  head2: {nodes: [11, 10], section: block}
  head3: {nodes: [11, 13], section: block}
supports: {1: roller, 16: [ux, rz], 17: [ux, rz]}
loads:
  springs: [{node: 14, fy: -P/7}, {node: 15, fy: -2*P/7}, {node: 16, fy: -P/14}]
analyses:
  check:
    checks:
      top: {type: stress, members: top, measure: normal, points: {upper: 31.3, lower: -53.7}, allowed: allowed}
      diagonal: {type: stress, members: diagonal, measure: normal, points: {upper: 74.6, lower: -45.4}, allowed: allowed}
      column: {type: stress, members: column, measure: normal, points: {outer: 63.4, inner: -26.6}, allowed: allowed}
      upper: {type: stress, members: upper, measure: normal, points: {upper: 36.2, lower: -43.8}, allowed: allowed}
      lower: {type: stress, members: lower, measure: normal, points: {upper: 57.5, lower: -72.5}, allowed: allowed}
      seat: {type: stress, members: seat, measure: normal, points: {upper: 52.5, lower: -77.5}, allowed: allowed}
      sag: {type: limit, value: displacements.16.uy, allowed: 2}
      # An edge crack 3 mm deep under the spring seat. The limit above and the figures here are illustrative.
      flaw:
        {type: crack, stress: members.seat.N.end/14980 + members.seat.M.end*77.5/3897e4,
         length: 3, Y: 1.12, K_IC: 1600, fy: 295, safety: 2}
