# yaml-language-server: $schema=../schemas/study.schema.json
# How much larger can the factory's solar converters be?
case: ../cases/plant.yaml
standard: en50160
search: {converters: PV*, by: size, max_voltage_pu: 1.05}
