# yaml-language-server: $schema=../schemas/case.schema.json
# A small factory behind its own transformer: drives, office loads on one phase, a detuned
# capacitor bank, and two solar converters. The figures are typical, not those of a real site.
format: 1
name: Factory with drives and solar
base: {power_kw: 630}

spectra:
  utility:
  - {h: 5, percent: 1.5, angle_deg: 160}
  - {h: 7, percent: 0.8, angle_deg: 40}
  # Of the current in each branch of the drives' delta. A datasheet would give the line current,
  # for which the load says `spectrum_of: line`.
  six-pulse:
  - {h: 5, percent: 30, angle_deg: 180}
  - {h: 7, percent: 11, angle_deg: 180}
  - {h: 11, percent: 7, angle_deg: 0}
  - {h: 13, percent: 4, angle_deg: 0}
  electronics:
  - {h: 3, percent: 40, angle_deg: 180}
  - {h: 5, percent: 18, angle_deg: 0}

line_types:
  cable: {r1_ohm_per_km: 0.162, r0_ohm_per_km: 0.529, l1_mh_per_km: 0.262, l0_mh_per_km: 1.185, c1_nf_per_km: 637, c0_nf_per_km: 388}

cider_types:
  lcl60:
    control: grid-following
    rated_kva: 60
    stages:
    - {l_mh: 0.325, r_ohm: 0.00102, k_fb: 9.56, t_fb_s: 0.000147, k_ft: 1}
    - {c_uf: 90.3, k_fb: 0.569, t_fb_s: 0.000897, k_ft: 0}
    - {l_mh: 0.325, r_ohm: 0.00102, k_fb: 0.23, t_fb_s: 0.001, k_ft: 1}
    dc_link: {voltage_v: 900, c_uf: 310, k_fb: 10, t_fb_s: 0.003, k_ft: 1}

sources:
- {name: utility, node: MV, voltage_ll_v: 20000, short_circuit_mva: 150, r_over_x: 0.2, spectrum: utility}

transformers:
- name: T1
  rated_kva: 630
  vector_group: Dyn11
  uk_percent: 6
  r_percent: 1.1
  windings:
  - {node: MV, voltage_ll_v: 20000}
  - {node: busbar, voltage_ll_v: 400}

lines:
- {from: busbar, to: hall, type: cable, length_m: 60}
- {from: busbar, to: office, type: cable, length_m: 90}
- {from: hall, to: roof, type: cable, length_m: 40}

capacitors:
- {name: bank, node: busbar, kvar: 100, connection: delta, detuning_percent: 7}

loads:
- {name: drives, node: hall, p_kw: 150, pf: 0.97, connection: delta, model: power, spectrum: six-pulse, spectrum_of: branch}
- {name: motors, node: busbar, p_kw: 220, pf: 0.82, connection: delta}
- {name: computers, node: office, phases: b, p_kw: 12, pf: 0.98, model: power, spectrum: electronics}

ciders:
- {name: PV1, node: roof, type: lcl60, p_kw: 55}
- {name: PV2, node: office, type: lcl60, p_kw: 40, q_kvar: 10}
