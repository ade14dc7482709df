# The freight axle of Pigunov and Pigunov, Structural Mechanics of Railway Cars (2022), section 9.9.
title: Wheelset axle of a freight wagon
units: {force: kN, length: m, mass: t, time: s}
parameters: {axle_load: 230.5, speed: 25, seat: 0.195}
analyses:
  axle:
    wagon: freight
    gross_mass: 4*axle_load/9.81
    speed: speed
    deflection: 0.05
    centre_height: 1.8
    masses: {wheelset: 1.206, wheel: 0.402, overhang: 0.045, middle: 0.312, axlebox: 0.107, frame: 0.286}
    lengths: {journals: 2.036, seats: 1.58, groove: 0.072, shoulder: 0.09, fillet: 0.44, wheel_radius: 0.475, journal_radius: 0.065}
    diameters: {groove: 0.13, shoulder: 0.133, seat: seat, middle: 0.172, fillet: 0.174}
    burnished: true
  thinnest_seat:
    type: optimize
    analysis: axle
    variables: {seat: [0.17, 0.21]}
    minimize: seat
    constraints: [{quantity: sections.seat.utilisation, max: 1}]
