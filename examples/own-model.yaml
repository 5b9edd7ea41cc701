# A converter with the model of own_model.py, on a distorted and unbalanced grid.
#   python examples/own_model.py run examples/own-model.yaml
name: A model of one's own
frequency_hz: 50

spectra:
  background:
  - {h: 1, percent: 3, angle_deg: 30, sequence: negative}
  - {h: 5, percent: 5, angle_deg: 20}
  - {h: 7, percent: 4, angle_deg: -40}
  - {h: 11, percent: 3, angle_deg: 70}
  - {h: 13, percent: 2.5, angle_deg: 10}
  - {h: 17, percent: 1.5, angle_deg: 130}
  - {h: 19, percent: 1, angle_deg: -100}
  - {h: 23, percent: 1.5, angle_deg: 50}
  - {h: 25, percent: 1.5, angle_deg: 160}

cider_types:
  lab:
    model: sampled
    rated_kva: 10
    rated_v: 400
    l1_mh: 3.7
    c_uf: 8.6
    l2_mh: 3.7
    r_ohm: 0.05
    dc_voltage_v: 750

sources:
- {name: grid, node: A, voltage_ll_v: 400, z_ohm: 0.8, r_over_x: 0.3, spectrum: background}

ciders:
- {name: C1, node: A, type: lab, p_kw: 8, q_kvar: 2}
