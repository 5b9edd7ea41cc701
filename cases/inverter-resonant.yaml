# yaml-language-server: $schema=../schemas/case.schema.json
# An inverter that holds the grid-side current, damps its filter actively, rejects orders 5 and 7
# with a resonant term, and takes its active current from the DC link.
format: 1
name: Grid-current feedback, active damping, resonant control and a DC link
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

sources:
- {name: grid, node: N1, voltage_ln_v: 230, z_ohm: 0.06, r_over_x: 0.3, spectrum: background}

# rated_v is line to line, or on one phase across its two conductors.
cider_types:
  pv:
    model: inverter
    control: grid-following
    phases: 3
    rated_kva: 100
    rated_v: 400
    dc_voltage_v: 750
    switching_hz: 8000
    # From a measurement to the bridge.
    delay_us: 93.75
    # It makes harmonics even on a clean grid. Ripple blurs the current's sign over the band.
    dead_time_us: 2
    dead_time_band_percent: 15
    # From the bridge outwards. rd_ohm is in series with the capacitor.
    filter: {l1_mh: 0.4, r1_ohm: 0.008, c_uf: 80, rd_ohm: 0.1, l2_mh: 0.12, r2_ohm: 0.004}
    current_control:
      feedback: grid
      kp_ohm: 1.2
      ki_ohm_per_s: 300
      feedforward: 1
      feedforward_hz: 100
      damping_ohm: 0.9
      resonant:
      - {h: 6, kr_ohm: 6, width_hz: 6}
    # Bandwidths of the PLL and of the power loop.
    pll_hz: 20
    power_hz: 8
    # P feeds this capacitor, and its controller sets the active current.
    dc_control: {c_uf: 3000, kp_a_per_v: 1.0, ki_a_per_v_s: 40}

# Positive power is generated.
ciders:
- {name: PV, node: N1, type: pv, p_kw: 90, q_kvar: -15}
