name: IEEE 519
edition: "2022"
note: The limits come from secondary sources, not from the standard's own text. Current limits above 69 kV are left out.
at_pcc: true
voltage:
- {up_to_kv: 1, thd_percent: 8, thd_to_order: 50, orders: [{from_h: 2, to_h: 50, percent: 5}]}
- {up_to_kv: 69, thd_percent: 5, thd_to_order: 50, orders: [{from_h: 2, to_h: 50, percent: 3}]}
- {up_to_kv: 161, thd_percent: 2.5, thd_to_order: 50, orders: [{from_h: 2, to_h: 50, percent: 1.5}]}
- {thd_percent: 1.5, thd_to_order: 50, orders: [{from_h: 2, to_h: 50, percent: 1}]}
current:
  up_to_kv: 69
  generation:
    from_percent: 10
    inverters_only: true
    warning: >-
      this edition sends a site whose inverter-based generation is 10 % of its demand or more to
      IEEE 1547 or IEEE 2800 for its current limits. Those are not checked: the strictest row
      stands in for them (`--standard ieee1547-2018` checks the first)
  even_orders:
  - {up_to_h: 6, factor: 0.5}
  - {up_to_h: 50, factor: 1}
  classes:
  - below_ratio: 20
    tdd_percent: 5
    orders:
    - {from_h: 2, to_h: 10, percent: 4}
    - {from_h: 11, to_h: 16, percent: 2}
    - {from_h: 17, to_h: 22, percent: 1.5}
    - {from_h: 23, to_h: 34, percent: 0.6}
    - {from_h: 35, to_h: 50, percent: 0.3}
  - below_ratio: 50
    tdd_percent: 8
    orders:
    - {from_h: 2, to_h: 10, percent: 7}
    - {from_h: 11, to_h: 16, percent: 3.5}
    - {from_h: 17, to_h: 22, percent: 2.5}
    - {from_h: 23, to_h: 34, percent: 1}
    - {from_h: 35, to_h: 50, percent: 0.5}
  - below_ratio: 100
    tdd_percent: 12
    orders:
    - {from_h: 2, to_h: 10, percent: 10}
    - {from_h: 11, to_h: 16, percent: 4.5}
    - {from_h: 17, to_h: 22, percent: 4}
    - {from_h: 23, to_h: 34, percent: 1.5}
    - {from_h: 35, to_h: 50, percent: 0.7}
  - below_ratio: 1000
    tdd_percent: 15
    orders:
    - {from_h: 2, to_h: 10, percent: 12}
    - {from_h: 11, to_h: 16, percent: 5.5}
    - {from_h: 17, to_h: 22, percent: 5}
    - {from_h: 23, to_h: 34, percent: 2}
    - {from_h: 35, to_h: 50, percent: 1}
  - tdd_percent: 20
    orders:
    - {from_h: 2, to_h: 10, percent: 15}
    - {from_h: 11, to_h: 16, percent: 7}
    - {from_h: 17, to_h: 22, percent: 6}
    - {from_h: 23, to_h: 34, percent: 2.5}
    - {from_h: 35, to_h: 50, percent: 1.4}
