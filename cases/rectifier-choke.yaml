# yaml-language-server: $schema=../schemas/case.schema.json
# A 50 kW drive on a clean supply. With no DC choke, the line choke alone smooths its current.
format: 1
name: A six-pulse drive with a 3 % line choke
frequency_hz: 50
max_harmonic: 50

sources:
- {name: grid, node: N1, voltage_ln_v: 230, z_ohm: 0.03, r_over_x: 0.3}

# l_ac_mh and r_ac_ohm lie in each line. p_kw is drawn from the DC capacitor, whatever its voltage.
# From a nameplate, `{name: drive, node: N1, p_kw: 50, ac_choke_percent: 3}` is enough.
rectifiers:
- name: drive
  node: N1
  p_kw: 50
  l_ac_mh: 0.3
  r_ac_ohm: 0.005
  l_dc_mh: 0
  r_dc_ohm: 0.005
  c_dc_uf: 4700
