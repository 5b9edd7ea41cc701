# Solar inverters from their test report, on a measured background, against IEEE 1547.
#   hpf pcc test-report.yaml
#   hpf report test-report.yaml --summation
name: Inverters from a test report
standard: ieee1547-2018
spectra:
  background: [{h: 5, percent: 2.1}, {h: 7, percent: 1.3}, {h: 11, percent: 0.4}]
cider_types:
  50 kVA:  # made-up figures: type your report's, in per cent of the rated current
    model: datasheet
    rated_kva: 50
    rated_v: 400
    power_percent: [10, 50, 100]
    emission:
    - {h: 5, percent: [0.9, 1.3, 1.6]}
    - {h: 7, percent: [0.7, 1.0, 1.2]}
    - {h: 11, percent: [0.4, 0.5, 0.6]}
    - {h: 13, percent: [0.3, 0.3, 0.4]}

sources:
- {name: utility, node: PCC, voltage_ll_v: 400, short_circuit_mva: 6, r_over_x: 0.4, spectrum: background}
ciders:
- {name: east roof, node: PCC, type: 50 kVA, p_kw: 48}
- {name: west roof, node: PCC, type: 50 kVA, p_kw: 48}

pcc: {node: PCC}
summation:
  in_phase: {inverters: "* roof"}
scenarios:
  overcast: {ciders.*.p_kw: 10}
