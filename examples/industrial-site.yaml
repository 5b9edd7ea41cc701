# An industrial site with drives, and a plain capacitor bank that resonates with its transformer.
#   hpf report industrial-site.yaml
#   hpf mitigate industrial-site.yaml --node busbar --replace bank
#   hpf report results/industrial-site/mitigated.yaml
name: Industrial site
project:
  name: Drives and power-factor correction
  client: Name of the client
  author: Name of the author
  date: 2026-01-15
  scope: Whether the capacitor bank can stay in service once the new drives run.
standard: en50160
max_harmonic: 40

spectra:
  background: [{h: 5, percent: 1.8, angle_deg: 170}, {h: 7, percent: 1.0, angle_deg: 20}]
line_types:
  2 x 240 Al:
    {r1_ohm_per_km: 0.063, r0_ohm_per_km: 0.25, x1_ohm_per_km: 0.04, x0_ohm_per_km: 0.16, rated_current_a: 660}

sources:
- {name: utility, node: MV, voltage_ll_v: 20000, short_circuit_mva: 200, r_over_x: 0.15, spectrum: background}
transformers:
- name: T1
  rated_kva: 1000
  vector_group: Dyn11
  uk_percent: 6
  r_percent: 1.05
  windings: [{node: MV, voltage_ll_v: 20000}, {node: busbar, voltage_ll_v: 400}]
lines:
- {name: hall feeder, from: busbar, to: hall, type: 2 x 240 Al, length_m: 70}

rectifiers:
- {name: extruder, node: hall, rated_kw: 160, p_kw: 135, ac_choke_percent: 4}
- {name: pumps, node: hall, rated_kw: 45, p_kw: 36, count: 3, ac_choke_percent: 3, dc_choke_percent: 3}
motors:
- {name: compressors, node: busbar, rated_kw: 315, rated_pf: 0.84, load_percent: 80}
loads:
- {name: services, node: busbar, p_kw: 120, pf: 0.92, harmonic_model: mixed}
capacitors:
- {name: bank, node: busbar, kvar: 250, connection: delta}

scenarios:
  bank off: {capacitors.bank.in_service: false}
  weak supply: {sources.utility.short_circuit_mva: 80}
  night shift: {motors.compressors.in_service: false, loads.services.p_kw: 30}
