name: IEC 61000-2-4 class 2
edition: "2002"
note: >-
  These compatibility levels come from two secondary sources, not from the standard's own text.
  Order 21 is disputed (0.3 or 0.2 %).
voltage:
- up_to_kv: 35
  thd_percent: 8
  thd_to_order: 50
  orders:
  - {h: 5, percent: 6}
  - {h: 7, percent: 5}
  - {h: 11, percent: 3.5}
  - {h: 13, percent: 3}
  - {from_h: 17, to_h: 49, every: 2, percent: -0.27, over_h: 38.59}  # 2.27 * 17 / h - 0.27
  - {h: 3, percent: 5}
  - {h: 9, percent: 1.5}
  - {h: 15, percent: 0.4}
  - {h: 21, percent: 0.3}
  - {from_h: 27, to_h: 45, every: 6, percent: 0.2}
  - {h: 2, percent: 2}
  - {h: 4, percent: 1}
  - {h: [6, 8], percent: 0.5}
  - {from_h: 10, to_h: 50, every: 2, percent: 0.25, over_h: 2.5}
