name: IEC 61000-3-6
edition: edition unknown
note: >-
  These indicative planning levels come from secondary sources, not from the standard's own text.
  At MV, the triplen and even orders rest on one source, and order 8 is disputed (0.5 or 0.53 %).
  At HV, the THD rests on one.
voltage:
- above_kv: 1
  up_to_kv: 35
  thd_percent: 6.5
  thd_to_order: 50
  orders:
  - {h: 5, percent: 5}
  - {h: 7, percent: 4}
  - {h: 11, percent: 3}
  - {h: 13, percent: 2.5}
  - {from_h: 17, to_h: 49, every: 2, percent: -0.2, over_h: 32.3}  # 1.9 * 17 / h - 0.2
  - {h: 3, percent: 4}
  - {h: 9, percent: 1.2}
  - {h: 15, percent: 0.3}
  - {from_h: 21, to_h: 45, every: 6, percent: 0.2}
  - {h: 2, percent: 1.8}
  - {h: 4, percent: 1}
  - {h: [6, 8], percent: 0.5}
  - {from_h: 10, to_h: 50, every: 2, percent: 0.22, over_h: 2.5}
- above_kv: 35
  thd_percent: 3
  thd_to_order: 50
  orders:
  - {h: [5, 7], percent: 2}
  - {h: [11, 13], percent: 1.5}
  - {from_h: 17, to_h: 49, every: 2, percent: 0, over_h: 20.4}  # 1.2 * 17 / h
  - {h: 3, percent: 2}
  - {h: 9, percent: 1}
  - {h: 15, percent: 0.3}
  - {from_h: 21, to_h: 45, every: 6, percent: 0.2}
  - {h: 2, percent: 1.4}
  - {h: 4, percent: 0.8}
  - {h: [6, 8], percent: 0.4}
  - {from_h: 10, to_h: 50, every: 2, percent: 0.16, over_h: 1.9}
