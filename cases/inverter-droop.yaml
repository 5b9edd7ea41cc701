# yaml-language-server: $schema=../schemas/case.schema.json
# A grid-forming inverter. It takes a power setpoint, and its droop sets the reactive power. It
# needs a source to hold the frequency.
format: 1
name: A grid-forming battery with droop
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
- {name: grid, node: N1, voltage_ln_v: 230, z_ohm: 0.15, r_over_x: 0.3, spectrum: background}

# rated_v is line to line, or on one phase across its two conductors.
cider_types:
  bess:
    model: inverter
    control: grid-forming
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
    filter: {l1_mh: 0.5, r1_ohm: 0.01, c_uf: 60, rd_ohm: 0.5, l2_mh: 0.2, r2_ohm: 0.005}
    power_hz: 30
    # Frequency and voltage fall by so much at rated power. The resistance damps transients.
    droop: {frequency_percent: 3, voltage_percent: 5, resistance_ohm: 0.25, resistance_hz: 5}

# Positive power is generated.
ciders:
- {name: BESS, node: N1, type: bess, p_kw: 60, q_kvar: 10}
