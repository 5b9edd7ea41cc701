# How many chargers the street takes at each of its three places, in every scenario that has them.
#   hpf sweep street-chargers.yaml
case: street.yaml
scenarios: [as written, noon with cars]
search:
  elements: charger*
  by: number
  duty: true
  min_voltage_pu: 0.9
  max_unbalance_percent: 2
  max_neutral_v: 10
