name: IEC 61000-2-2
edition: edition unknown
note: These compatibility levels come from one secondary source, which names no edition.
voltage:
- up_to_kv: 1
  thd_percent: 8
  thd_to_order: 40
  orders:
  - {h: 5, percent: 6}
  - {h: 7, percent: 5}
  - {h: 11, percent: 3.5}
  - {h: 13, percent: 3}
  - {h: [17, 19, 23, 25, 29, 31, 35, 37], percent: -0.27, over_h: 38.59}  # 2.27 * 17 / h - 0.27
  - {h: 3, percent: 5}
  - {h: 9, percent: 1.5}
  - {h: 15, percent: 0.4}
  - {h: 21, percent: 0.3}
  - {h: [27, 33, 39], percent: 0.2}
  - {h: 2, percent: 2}
  - {h: 4, percent: 1}
  - {h: [6, 8], percent: 0.5}
  - {from_h: 10, to_h: 40, every: 2, percent: 0.25, over_h: 2.5}  # 0.25 * 10 / h + 0.25
