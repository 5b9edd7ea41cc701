# yaml-language-server: $schema=../schemas/case.schema.json
# Capacitor-input power supplies on two phases. They conduct only near the voltage's peaks, so
# their current is rich in the third harmonic, and answers the supply's distortion strongly.
format: 1
name: Single-phase supplies, lumped by phase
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

sources:
- {name: grid, node: N1, voltage_ln_v: 230, z_ohm: 0.15, r_over_x: 1, spectrum: background}

# One phase makes a four-diode bridge. l_ac_mh and r_ac_ohm are those of its whole loop.
rectifiers:
- name: supply_a
  node: N1
  p_kw: 3
  l_ac_mh: 0.8
  r_ac_ohm: 0.25
  l_dc_mh: 0
  r_dc_ohm: 0
  c_dc_uf: 3300
  phases: a
- name: supply_b
  node: N1
  p_kw: 2
  l_ac_mh: 0.8
  r_ac_ohm: 0.25
  l_dc_mh: 0
  r_dc_ohm: 0
  c_dc_uf: 1500
  phases: b
