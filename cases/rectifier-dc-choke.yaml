# yaml-language-server: $schema=../schemas/case.schema.json
# A 50 kW drive with no line choke, on a distorted and unbalanced supply. Its current passes from
# one line to the next through the grid's inductance, which notches the voltage.
format: 1
name: 'A DC choke alone: the grid sets the commutation'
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
- {name: grid, node: N1, voltage_ln_v: 230, z_ohm: 0.05, r_over_x: 0.3, spectrum: background}

# l_dc_mh and r_dc_ohm lie between the bridge and its capacitor, from which p_kw is drawn.
rectifiers:
- name: drive
  node: N1
  p_kw: 50
  l_ac_mh: 0
  r_ac_ohm: 0.005
  l_dc_mh: 0.8
  r_dc_ohm: 0.03
  c_dc_uf: 3300
