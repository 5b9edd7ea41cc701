# yaml-language-server: $schema=../schemas/study.schema.json
# How does THD spread when the converters and the loads vary at random?
case: ../cases/cigre-lv.yaml
samples: 1000
seed: 1
vary:
- {field: ciders.*.s_kva, uniform: {min: 5, max: 60}, each: true}
- {field: loads.*.s_kva, name: load level, scale: true, normal: {mean: 1, sd: 0.2, min: 0.3}}
