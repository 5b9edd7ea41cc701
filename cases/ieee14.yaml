# yaml-language-server: $schema=../schemas/case.schema.json
# The 14-bus transmission system of the IEEE task force on harmonics modelling and simulation: a
# twelve-pulse HVDC terminal at bus 3, and a static var compensator at bus 8. The figures are from
# EPRI's OpenDSS example of it (Rocha et al., 2024). docs/validation.md compares the published THDs.
# `verify` and `stability` refuse this case, since long lines have no lumped circuit.
format: 1
name: IEEE task force 14-bus harmonic test system
frequency_hz: 60
max_harmonic: 29

spectra:
  # One six-pulse bridge.
  hvdc:
  - {h: 5, angle_deg: 180.004, percent: 19.407785}
  - {h: 7, angle_deg: 358.788, percent: 13.088972}
  - {h: 11, angle_deg: 177.9704, percent: 7.5773235}
  - {h: 13, angle_deg: 352.786, percent: 5.8591078}
  - {h: 17, angle_deg: 168.961, percent: 3.7920388}
  - {h: 19, angle_deg: 338.005, percent: 3.2919155}
  - {h: 23, angle_deg: 147.23, percent: 2.2633661}
  - {h: 25, angle_deg: 318.195, percent: 2.4114197}
  - {h: 29, angle_deg: 123.885, percent: 1.9273776}
  # One branch of the thyristor-controlled reactor.
  tcr:
  - {h: 5, angle_deg: 1.02, percent: 7.0151174}
  - {h: 7, angle_deg: 1.721, percent: 2.504872}
  - {h: 11, angle_deg: 180.179, percent: 1.3585416}
  - {h: 13, angle_deg: 181.594, percent: 0.7500047}
  - {h: 17, angle_deg: 359.547, percent: 0.6157266}
  - {h: 19, angle_deg: 2.026, percent: 0.3178628}
  - {h: 23, angle_deg: 178.952, percent: 0.4314608}
  - {h: 25, angle_deg: 183.654, percent: 0.1285509}
  - {h: 29, angle_deg: 358.991, percent: 0.3999016}

# Each line is entered as 1 km long, so these are the totals of the line.
line_types:
  t10_11: {c0_nf_per_km: 0, c1_nf_per_km: 0, long_line: true, r0_ohm_per_km: 10.847938, r1_ohm_per_km: 10.847938, x0_ohm_per_km: 25.395174, x1_ohm_per_km: 25.395174}
  t12_13: {c0_nf_per_km: 0, c1_nf_per_km: 0, long_line: true, r0_ohm_per_km: 29.209449, r1_ohm_per_km: 29.209449, x0_ohm_per_km: 26.429977, x1_ohm_per_km: 26.429977}
  t13_14: {c0_nf_per_km: 0, c1_nf_per_km: 0, long_line: true, r0_ohm_per_km: 22.600705, r1_ohm_per_km: 22.600705, x0_ohm_per_km: 46.016255, x1_ohm_per_km: 46.016255}
  t1_2: {c0_nf_per_km: 264.72772, c1_nf_per_km: 264.72772, long_line: true, r0_ohm_per_km: 10.248053, r1_ohm_per_km: 10.248053, x0_ohm_per_km: 31.294053, x1_ohm_per_km: 31.294053}
  t1_5: {c0_nf_per_km: 246.69016, c1_nf_per_km: 246.69016, long_line: true, r0_ohm_per_km: 28.57457, r1_ohm_per_km: 28.57457, x0_ohm_per_km: 117.96758, x1_ohm_per_km: 117.96758}
  t2_3: {c0_nf_per_km: 219.63382, c1_nf_per_km: 219.63382, long_line: true, r0_ohm_per_km: 24.845278, r1_ohm_per_km: 24.845278, x0_ohm_per_km: 104.7101, x1_ohm_per_km: 104.7101}
  t2_4: {c0_nf_per_km: 187.53757, c1_nf_per_km: 187.53757, long_line: true, r0_ohm_per_km: 30.734159, r1_ohm_per_km: 30.734159, x0_ohm_per_km: 93.252279, x1_ohm_per_km: 93.252279}
  t2_5: {c0_nf_per_km: 169.76527, c1_nf_per_km: 169.76527, long_line: true, r0_ohm_per_km: 30.114277, r1_ohm_per_km: 30.114277, x0_ohm_per_km: 91.962524, x1_ohm_per_km: 91.962524}
  t3_4: {c0_nf_per_km: 173.47889, c1_nf_per_km: 173.47889, long_line: true, r0_ohm_per_km: 35.443264, r1_ohm_per_km: 35.443264, x0_ohm_per_km: 90.452811, x1_ohm_per_km: 90.452811}
  t4_5: {c0_nf_per_km: 64.192494, c1_nf_per_km: 64.192494, long_line: true, r0_ohm_per_km: 7.0606582, r1_ohm_per_km: 7.0606582, x0_ohm_per_km: 22.265769, x1_ohm_per_km: 22.265769}
  t6_11: {c0_nf_per_km: 0, c1_nf_per_km: 0, long_line: true, r0_ohm_per_km: 12.557614, r1_ohm_per_km: 12.557614, x0_ohm_per_km: 26.300002, x1_ohm_per_km: 26.300002}
  t6_12: {c0_nf_per_km: 0, c1_nf_per_km: 0, long_line: true, r0_ohm_per_km: 16.246913, r1_ohm_per_km: 16.246913, x0_ohm_per_km: 33.823572, x1_ohm_per_km: 33.823572}
  t6_13: {c0_nf_per_km: 0, c1_nf_per_km: 0, long_line: true, r0_ohm_per_km: 8.745838, r1_ohm_per_km: 8.745838, x0_ohm_per_km: 17.224227, x1_ohm_per_km: 17.224227}
  t9_10: {c0_nf_per_km: 0, c1_nf_per_km: 0, long_line: true, r0_ohm_per_km: 4.2067006, r1_ohm_per_km: 4.2067006, x0_ohm_per_km: 11.172877, x1_ohm_per_km: 11.172877}
  t9_14: {c0_nf_per_km: 0, c1_nf_per_km: 0, long_line: true, r0_ohm_per_km: 1.679575, r1_ohm_per_km: 1.679575, x0_ohm_per_km: 35.750706, x1_ohm_per_km: 35.750706}

# 230 kV and 115 kV. The EMFs of the generators are above these nominal voltages.
nodes:
  b1: {voltage_ln_v: 132790.56}
  b6: {voltage_ln_v: 66395.281}

# The generators, each an EMF behind 0.25 p.u. on 100 MVA.
sources:
- {name: g1, node: b1, angle_deg: 31.877852, r_over_x: 4.0e-06, voltage_ll_v: 268799.42, z_ohm: 132.25}
- {name: g2, node: b2, angle_deg: -3.3141539, r_over_x: 4.0e-06, voltage_ll_v: 243780.64, z_ohm: 132.25}
- {name: g6, node: b6, angle_deg: -17.152317, r_over_x: 4.0e-06, voltage_ll_v: 134959.75, z_ohm: 33.0625}

lines:
- {from: b1, to: b2, type: t1_2, length_m: 1000}
- {from: b1, to: b5, type: t1_5, length_m: 1000}
- {from: b2, to: b3, type: t2_3, length_m: 1000}
- {from: b2, to: b4, type: t2_4, length_m: 1000}
- {from: b2, to: b5, type: t2_5, length_m: 1000}
- {from: b3, to: b4, type: t3_4, length_m: 1000}
- {from: b4, to: b5, type: t4_5, length_m: 1000}
- {from: b6, to: b11, type: t6_11, length_m: 1000}
- {from: b6, to: b12, type: t6_12, length_m: 1000}
- {from: b6, to: b13, type: t6_13, length_m: 1000}
- {from: b9, to: b10, type: t9_10, length_m: 1000}
- {from: b9, to: b14, type: t9_14, length_m: 1000}
- {from: b10, to: b11, type: t10_11, length_m: 1000}
- {from: b12, to: b13, type: t12_13, length_m: 1000}
- {from: b13, to: b14, type: t13_14, length_m: 1000}

transformers:
# The two converter transformers are 30 degrees apart, which cancels orders 5, 7, 17, 19 and 29.
- name: x3_301
  rated_kva: 100000.0
  vector_group: YNyn0
  windings:
  - {node: b3, voltage_ll_v: 230000.0}
  - {node: b301, voltage_ll_v: 35400.0}
  x_percent: 2.8
- name: x3_302
  rated_kva: 100000.0
  vector_group: YNd11
  windings:
  - {node: b3, voltage_ll_v: 230000.0}
  - {node: b302, voltage_ll_v: 35400.0}
  x_percent: 2.8
# Bus 7 is the star point of a three-winding transformer between buses 4, 8 and 9.
- name: x7_4
  rated_kva: 100000.0
  vector_group: YNyn0
  windings:
  - {node: b7, voltage_ll_v: 230000.0}
  - {node: b4, voltage_ll_v: 230000.0}
  x_percent: 20.9
- name: x4_9
  rated_kva: 100000.0
  vector_group: YNyn0
  windings:
  - {node: b4, voltage_ll_v: 230000.0}
  - {node: b9, voltage_ll_v: 115000.0}
  x_percent: 55.618
- name: x5_6
  rated_kva: 100000.0
  vector_group: YNyn0
  windings:
  - {node: b5, voltage_ll_v: 230000.0}
  - {node: b6, voltage_ll_v: 115000.0}
  x_percent: 25.02
- name: x7_8
  rated_kva: 100000.0
  vector_group: YNd11
  windings:
  - {node: b7, voltage_ll_v: 230000.0}
  - {node: b8, voltage_ll_v: 13800.0}
  x_percent: 17.615
- name: x7_9
  rated_kva: 100000.0
  vector_group: YNyn0
  windings:
  - {node: b7, voltage_ll_v: 230000.0}
  - {node: b9, voltage_ll_v: 115000.0}
  x_percent: 11

capacitors:
- {name: c9, node: b9, kvar: 6330, voltage_ll_v: 115000.0}
# The compensator's filters, tuned to orders 2, 5, 7 and 11.
- {name: f0, node: b8, detuning_percent: 25.061684, kvar: 3015.0, quality: 15.830007, voltage_ll_v: 13800.0}
- {name: f1, node: b8, detuning_percent: 3.9989455, kvar: 3015.0, quality: 2.5259011, voltage_ll_v: 13800.0}
- {name: f2, node: b8, detuning_percent: 2.0293156, kvar: 3015.0, quality: 1.2818006, voltage_ll_v: 13800.0}
- {name: f3, node: b8, detuning_percent: 0.82958449, kvar: 3015.0, quality: 0.52400023, voltage_ll_v: 13800.0}
# The HVDC terminal's filters, tuned to order 12.
- {name: f4, node: b3, detuning_percent: 0.69073431, kvar: 24916.0, quality: 20.404246, voltage_ll_v: 230000.0}
- {name: f5, node: b3, detuning_percent: 0.69073431, kvar: 24916.0, quality: 20.404246, voltage_ll_v: 230000.0}

loads:
# Linear loads: constant power at the fundamental, and a circuit in ohms at harmonics.
- name: d4
  node: b4
  harmonic_circuit: {parallel_x_ohm: -860.24, r_ohm: 1106.93, x_ohm: 80.806}
  model: power
  p_kw: 47790
  q_kvar: -3900
  voltage_ll_v: 230000.0
- name: d5
  node: b5
  harmonic_circuit: {parallel_x_ohm: 10392.85, r_ohm: 6961.44, x_ohm: 508.185}
  model: power
  p_kw: 7599
  q_kvar: 1599
  voltage_ll_v: 230000.0
- name: d9
  node: b9
  harmonic_circuit: {parallel_x_ohm: 147.96, r_ohm: 448.32, x_ohm: 32.727}
  model: power
  p_kw: 29499
  q_kvar: 16599
  voltage_ll_v: 115000.0
- name: d10
  node: b10
  harmonic_circuit: {parallel_x_ohm: 410.8, r_ohm: 1469.44, x_ohm: 107.269}
  model: power
  p_kw: 9000
  q_kvar: 5799
  voltage_ll_v: 115000.0
- name: d11
  node: b11
  harmonic_circuit: {parallel_x_ohm: 1396.62, r_ohm: 3777.49, x_ohm: 275.757}
  model: power
  p_kw: 3501
  q_kvar: 1800
  voltage_ll_v: 115000.0
- name: d12
  node: b12
  harmonic_circuit: {parallel_x_ohm: 2133.05, r_ohm: 2168.39, x_ohm: 158.292}
  model: power
  p_kw: 6099
  q_kvar: 1599
  voltage_ll_v: 115000.0
- name: d13
  node: b13
  harmonic_circuit: {parallel_x_ohm: 458.19, r_ohm: 979.63, x_ohm: 71.513}
  model: power
  p_kw: 13500
  q_kvar: 5799
  voltage_ll_v: 115000.0
- name: d14
  node: b14
  harmonic_circuit: {parallel_x_ohm: 588.3, r_ohm: 887.52, x_ohm: 64.789}
  model: power
  p_kw: 14901
  q_kvar: 5001
  voltage_ll_v: 115000.0
# What distorts: the compensator's reactor, and the terminal's two bridges.
- {name: n8, node: b8, connection: delta, harmonic_model: none, model: power, p_kw: 0, q_kvar: 12900, spectrum: tcr, spectrum_of: branch, voltage_ll_v: 13800.0}
- {name: n301, node: b301, connection: wye, harmonic_model: none, model: power, p_kw: 59505, q_kvar: 3363, spectrum: hvdc, voltage_ll_v: 35400.0}
- {name: n302, node: b302, connection: wye, harmonic_model: none, model: power, neutral: floating, p_kw: 59505, q_kvar: 3363, spectrum: hvdc, voltage_ll_v: 35400.0}
