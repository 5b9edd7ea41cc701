# yaml-language-server: $schema=../schemas/case.schema.json
# Two single-phase inverters at the end of an unbalanced feeder. Their DC links carry the ripple
# at twice the fundamental, which becomes a third harmonic. One rejects it with a resonant term.
format: 1
name: Single-phase rooftop inverters
frequency_hz: 50
max_harmonic: 25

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
- {name: grid, node: N1, voltage_ln_v: 230, z_ohm: 0.15, r_over_x: 1, spectrum: background}

lines:
- {from: N1, to: N2, type: cable, length_m: 300}

loads:
- name: houses
  node: N2
  p_kw: 20
  pf: 0.95
  phase_weights: [3, 2, 1]

# rated_v is line to line, or on one phase across its two conductors.
cider_types:
  roof:
    model: inverter
    control: grid-following
    phases: 1
    rated_kva: 4
    rated_v: 230
    dc_voltage_v: 400
    switching_hz: 16000
    # From a measurement to the bridge.
    delay_us: 93.75
    # It makes harmonics even on a clean grid. Ripple blurs the current's sign over the band.
    dead_time_us: 1
    dead_time_band_percent: 15
    # From the bridge outwards. rd_ohm is in series with the capacitor.
    filter: {l1_mh: 1.8, r1_ohm: 0.08, c_uf: 6, rd_ohm: 4, l2_mh: 0.6, r2_ohm: 0.04}
    current_control: {feedback: converter, kp_ohm: 9, ki_ohm_per_s: 900, feedforward: 0.5, feedforward_hz: 1000}
    # Bandwidths of the PLL and of the power loop.
    pll_hz: 8
    power_hz: 5
    # P feeds this capacitor, and its controller sets the active current.
    dc_control: {c_uf: 1500, kp_a_per_v: 0.16, ki_a_per_v_s: 2.5}
  resonant:
    model: inverter
    control: grid-following
    phases: 1
    rated_kva: 4
    rated_v: 230
    dc_voltage_v: 400
    switching_hz: 16000
    delay_us: 93.75
    dead_time_us: 1
    dead_time_band_percent: 15
    filter: {l1_mh: 1.8, r1_ohm: 0.08, c_uf: 6, rd_ohm: 4, l2_mh: 0.6, r2_ohm: 0.04}
    current_control:
      feedback: converter
      kp_ohm: 9
      ki_ohm_per_s: 900
      feedforward: 0.5
      feedforward_hz: 1000
      resonant:
      - {h: 3, kr_ohm: 40, width_hz: 5}
      - {h: 5, kr_ohm: 30, width_hz: 5}
    pll_hz: 8
    power_hz: 5
    dc_control: {c_uf: 1500, kp_a_per_v: 0.16, ki_a_per_v_s: 2.5}

# Positive power is generated.
ciders:
- {name: PV1, node: N2, type: roof, p_kw: 3.6, q_kvar: 0, phases: a}
- {name: PV2, node: N2, type: resonant, p_kw: 2.5, q_kvar: 1, phases: b}
