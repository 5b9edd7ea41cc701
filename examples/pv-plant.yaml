# A 4 MW solar plant at 20 kV, held to the operator's limits on any grid that it may meet.
#   hpf pcc pv-plant.yaml --summation
#   hpf report pv-plant.yaml --summation --stability
name: Solar plant
project:
  name: Connection of a 4 MW solar plant
  client: Name of the developer
  author: Name of the author
  date: 2026-01-15
  scope: The distortion that the plant causes at its point of connection, and how it amplifies what is there.
standard: iec61000-3-6
max_harmonic: 50

spectra:
  background:  # the 95th percentile of a week's measurement
  - {h: 5, percent: 1.9}
  - {h: 7, percent: 1.1}
  - {h: 11, percent: 0.4}
  - {h: 13, percent: 0.25}
line_types:
  150 Al:
    r1_ohm_per_km: 0.206
    r0_ohm_per_km: 0.9
    x1_ohm_per_km: 0.115
    x0_ohm_per_km: 0.45
    c1_nf_per_km: 250
    c0_nf_per_km: 250
    rated_current_a: 320
cider_types:
  eight of 250 kVA: {model: inverter, rated_kva: 2000, rated_v: 800, parallel: 8}

sources:
- {name: utility, node: PCC, voltage_ll_v: 20000, short_circuit_mva: 180, r_over_x: 0.2, spectrum: background}
lines:
- {name: export cable, from: PCC, to: station 1, type: 150 Al, length_m: 2400}
- {name: link, from: station 1, to: station 2, type: 150 Al, length_m: 400}
transformers:
- name: T1
  rated_kva: 2200
  vector_group: Dy11
  uk_percent: 6
  r_percent: 0.8
  windings: [{node: station 1, voltage_ll_v: 20000}, {node: field 1, voltage_ll_v: 800}]
- name: T2
  rated_kva: 2200
  vector_group: Dy11
  uk_percent: 6
  r_percent: 0.8
  windings: [{node: station 2, voltage_ll_v: 20000}, {node: field 2, voltage_ll_v: 800}]
ciders:
- {name: PV 1, node: field 1, type: eight of 250 kVA, p_kw: 1950}
- {name: PV 2, node: field 2, type: eight of 250 kVA, p_kw: 1950}

pcc:
  node: PCC
  increment_limits:  # what the operator allots to the plant
    thd_percent: 1.0
    orders: [{from_h: 2, to_h: 25, percent: 0.3}, {h: [5, 7], percent: 0.6}]
  loci:  # where the operator says that the grid's impedance lies
  - {to_h: 13, short_circuit_mva: [100, 250], r_over_x: [0.1, 0.3]}
  - {from_h: 14, z_ohm: [15, 60], angle_deg: [-30, 70]}
summation:
  in_phase: {inverters: PV*}

scenarios:
  overcast: {ciders.*.p_kw: 400}
  half the plant: {transformers.T2.in_service: false}
