# A first case, from nameplates alone: a transformer, a drive, a motor and a solar inverter.
#   hpf run workshop.yaml
#   hpf report workshop.yaml
name: Workshop
standard: en50160
sources:
- {name: grid, node: MV, voltage_ll_v: 20000, short_circuit_mva: 150, r_over_x: 0.2}
transformers:
- name: T1
  rated_kva: 400
  vector_group: Dyn11
  uk_percent: 4
  r_percent: 1.2
  windings: [{node: MV, voltage_ll_v: 20000}, {node: hall, voltage_ll_v: 400}]
rectifiers:
- {name: drive, node: hall, p_kw: 110, ac_choke_percent: 3}
motors:
- {name: pump, node: hall, rated_kw: 75}
cider_types:
  solar: {model: inverter, rated_kva: 100, rated_v: 400}
ciders:
- {name: roof, node: hall, type: solar, p_kw: 90}
