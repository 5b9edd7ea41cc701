# A four-wire street with houses, single-phase solar inverters and car chargers.
#   hpf report street.yaml
#   hpf sweep street-chargers.yaml
name: Low-voltage street
project:
  name: Chargers and rooftop solar in a street
  client: Name of the network operator
  author: Name of the author
  date: 2026-01-15
  scope: Distortion, unbalance and the neutral's load, on an evening and at a sunny noon.
standard: en50160

spectra:
  background: [{h: 5, percent: 2.0, angle_deg: 170}, {h: 7, percent: 1.2, angle_deg: 20}]
  household:
  - {h: 3, percent: 14, angle_deg: 195}
  - {h: 5, percent: 7, angle_deg: 330}
  - {h: 7, percent: 4, angle_deg: 170}
  - {h: 9, percent: 2, angle_deg: 340}
  charger:
  - {h: 3, percent: 9, angle_deg: 170}
  - {h: 5, percent: 3, angle_deg: 20}
  - {h: 7, percent: 2.5, angle_deg: 200}
line_types:
  4 x 95 Al:  # three phases and the neutral
    r_ohm_per_km: [[0.32], [0, 0.32], [0, 0, 0.32], [0, 0, 0, 0.32]]
    x_ohm_per_km: [[0.082], [0, 0.082], [0, 0, 0.082], [0, 0, 0, 0.082]]
    rated_current_a: 215
cider_types:
  rooftop: {model: inverter, phases: 1, rated_kva: 4.6, rated_v: 230}

sources:
- {name: utility, node: MV, voltage_ll_v: 11000, short_circuit_mva: 100, r_over_x: 0.3, spectrum: background}
transformers:
- name: T1
  rated_kva: 250
  vector_group: Dyn11
  uk_percent: 4
  r_percent: 1.3
  windings: [{node: MV, voltage_ll_v: 11000}, {node: station, voltage_ll_v: 400}]
lines:
- {from: station, to: P1, type: 4 x 95 Al, length_m: 90}
- {from: P1, to: P2, type: 4 x 95 Al, length_m: 80}
- {from: P2, to: P3, type: 4 x 95 Al, length_m: 80}

loads:
- {name: houses 1, node: P1, p_kw: 16, pf: 0.97, spectrum: household, harmonic_model: mixed, phase_weights: [4, 3, 3]}
- {name: houses 2, node: P2, p_kw: 14, pf: 0.97, spectrum: household, harmonic_model: mixed, phase_weights: [3, 4, 3]}
- {name: houses 3, node: P3, p_kw: 12, pf: 0.97, spectrum: household, harmonic_model: mixed, phase_weights: [4, 3, 3]}
- {name: charger 1, node: P1, phases: c, p_kw: 7.4, model: current, harmonic_model: none, spectrum: charger}
- {name: charger 2, node: P2, phases: b, p_kw: 7.4, model: current, harmonic_model: none, spectrum: charger}
- {name: charger 3, node: P3, phases: a, p_kw: 7.4, model: current, harmonic_model: none, spectrum: charger}
ciders:
- {name: PV 1, node: P2, phases: a, type: rooftop, p_kw: 4.4, in_service: false}
- {name: PV 2, node: P3, phases: b, type: rooftop, p_kw: 4.4, in_service: false}
- {name: PV 3, node: P3, phases: b, type: rooftop, p_kw: 4.4, in_service: false}

# As written, it is the evening.
scenarios:
  sunny noon: {ciders.*.in_service: true, loads.charger*.in_service: false, loads.houses*.p_kw: 4}
  noon with cars: {ciders.*.in_service: true, loads.houses*.p_kw: 4}
