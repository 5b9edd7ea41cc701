name: IEEE 1547
edition: "2018"
note: >-
  The limits come from two secondary sources, not from the standard's own text. Even orders from 8
  have the limits of the odd ones, as one source says; the other gives them 25 % of those.
current:
  percent_of: rated
  classes:
  - tdd_percent: 5
    orders:
    - {from_h: 3, to_h: 10, percent: 4}
    - {from_h: 11, to_h: 16, percent: 2}
    - {from_h: 17, to_h: 22, percent: 1.5}
    - {from_h: 23, to_h: 34, percent: 0.6}
    - {from_h: 35, to_h: 49, percent: 0.3}
    - {h: 2, percent: 1}
    - {h: 4, percent: 2}
    - {h: 6, percent: 3}
