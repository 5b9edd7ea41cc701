# yaml-language-server: $schema=../schemas/study.schema.json
# A day at the factory, with two sizes of capacitor bank.
case: ../cases/plant.yaml
standard: en50160
profile: day.csv
nodes: [busbar]
vary:
- {field: capacitors.bank.kvar, values: [100, 200]}
- {field: ciders.*.p_kw, column: sun, scale: true}
- {field: loads.*.p_kw, column: work, scale: true}
