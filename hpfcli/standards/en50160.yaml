name: EN 50160
edition: "2010"
note: The limits come from secondary sources, not from the standard's own text. It sets no values above order 25.
voltage:
- up_to_kv: 36
  thd_percent: 8
  thd_to_order: 40
  orders:
  - {h: 2, percent: 2}
  - {h: 4, percent: 1}
  - {from_h: 6, to_h: 24, every: 2, percent: 0.5}
  - {h: 3, percent: 5}
  - {h: 9, percent: 1.5}
  - {h: [15, 21], percent: 0.5}
  - {h: 5, percent: 6}
  - {h: 7, percent: 5}
  - {h: 11, percent: 3.5}
  - {h: 13, percent: 3}
  - {h: 17, percent: 2}
  - {h: [19, 23, 25], percent: 1.5}
