# A welded cross-beam of a wagon: under loading and unloading, and under a record of running.
title: Fatigue of a cross-beam
units: {force: kN, length: m}
parameters: {h: 0.4, payload: 60}
materials:
  steel: {E: 210e6, density: 7.85}
nodes: {A: [0, 0], B: [3, 0]}
members:
  AB: {nodes: [A, B], section: {shape: box, b: 0.16, h: h, t: 0.008}, material: steel}
supports: {A: pinned, B: roller}
loads:
  empty: [{member: AB, qy: -4}]
  loaded: [{member: AB, qy: -4 - payload}]
analyses:
  loading:
    type: fatigue
    stress: {quantity: members.AB.stress.max@1.5, cases: [empty, loaded]}
    endurance: 210e3
    notch: 1.8
    size: 0.8
    surface: 0.85
    mean_sensitivity: 0.1
    required: 1.5
  running:
    type: fatigue
    record: {file: fatigue_record.csv}                            # vertical acceleration, in g
    scale: {case: loaded, quantity: members.AB.stress.max@1.5}    # the stress of 1 g
    repeats: 2e6
    curve: gost_33211_weld
    endurance: 47e3
    notch: 2.0
    required: 1.5
