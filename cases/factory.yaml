# yaml-language-server: $schema=../schemas/case.schema.json
# Two drives and a solar inverter share a cable, and a capacitor bank resonates with the supply
# near order 11. Each answers the others' harmonics: `hpf compare` shows what fixed spectra miss.
format: 1
name: Drives, a capacitor bank and an inverter
frequency_hz: 50
max_harmonic: 50

# Harmonics of the source's EMF, in per cent. The row at order 1 unbalances it.
spectra:
  background:
  - {h: 1, percent: 1, angle_deg: 30, sequence: negative}
  - {h: 3, percent: 0.8, angle_deg: 10}
  - {h: 5, percent: 3, angle_deg: 170}
  - {h: 7, percent: 2, angle_deg: 20}
  - {h: 11, percent: 1, angle_deg: -60}
  - {h: 13, percent: 0.7, angle_deg: 100}

line_types:
  cable: {r1_ohm_per_km: 0.2, r0_ohm_per_km: 0.2, l1_mh_per_km: 0.26, l0_mh_per_km: 0.26}

sources:
- {name: grid, node: N1, voltage_ln_v: 230, z_ohm: 0.025, r_over_x: 0.3, spectrum: background}

lines:
- {from: N1, to: N2, type: cable, length_m: 80}

capacitors:
- {name: bank, node: N1, kvar: 75}

loads:
- {name: motors, node: N1, p_kw: 120, pf: 0.85}

# The inverter of inverter.yaml, which explains its keys.
cider_types:
  pv:
    model: inverter
    control: grid-following
    phases: 3
    rated_kva: 100
    rated_v: 400
    dc_voltage_v: 750
    switching_hz: 8000
    delay_us: 93.75
    dead_time_us: 2
    dead_time_band_percent: 15
    filter: {l1_mh: 0.4, r1_ohm: 0.008, c_uf: 80, rd_ohm: 0.35, l2_mh: 0.12, r2_ohm: 0.004}
    current_control: {feedback: converter, kp_ohm: 1.6, ki_ohm_per_s: 300, feedforward: 1, feedforward_hz: 100}
    pll_hz: 20
    power_hz: 8

# Positive power is generated.
ciders:
- {name: PV, node: N2, type: pv, p_kw: 70, q_kvar: 0}

# p_kw is drawn from the DC capacitor. The fan's small chokes let its current fall to zero.
rectifiers:
- name: pump
  node: N2
  p_kw: 75
  l_ac_mh: 0.2
  r_ac_ohm: 0.005
  l_dc_mh: 0
  r_dc_ohm: 0.005
  c_dc_uf: 6800
- name: fan
  node: N2
  p_kw: 12
  l_ac_mh: 0.3
  r_ac_ohm: 0.03
  l_dc_mh: 0.5
  r_dc_ohm: 0.005
  c_dc_uf: 2200
