case:
  path: /home/planner/study/grid
  profiles: []
  buses: null
  branches:
    file: /home/planner/study/ratings.csv
    sheet: null
    columns: {}
  generators: null
  default_length_km: null
  interconnect: null
  matpower_zone: area
  include_offline_generators: false
  linear_costs_only: false
  cost_segments: 4
  utc_offset_hours: null
  timezone: null
  hour_ending: false
  date_order: null
  decimal: null
  encoding: null
years:
- 2030
- 2035
period_days: 1825.0
growth:
  load:
    '2030': 1.099
    '2035': 1.156
  generation:
    coal:
      '2030': 0.95
      '2035': 0.9
    solar:
      '2030': 1.2
      '2035': 1.8
    wind:
      '2030': 1.1
      '2035': 1.3
days:
  count: 2
  method: max-min
  weights: auto
  dates: null
  include:
  - peak-net-load
lines:
  cost_per_mw_km: 1243.0
  step: 0.3
  max_level: 3
  min_length_km: 0.25
storage:
  unit_mwh: 120.0
  duration_hours: 4.0
  max_units: 4
  cost_per_mwh: 809431.446
  cycling_cost_per_mwh: 3.458
  efficiency: 0.936
ptdf:
  cutoff: 0.0
  slack: null
benders:
  method: default
  gap: 0.1
  time_limit: null
  harden: false
  warm_start: true
  paper_bound: false
  master_gap: 0.001
  line_radius: 1
  storage_radius: 2
dispatch:
  violations_per_round: null
  shed_penalty: null
solver:
  name: highs
  highs: {}
  gurobi: {}
jobs: null
cluster:
  scheduler: null
  kind: null
  workers: null
  memory: 4GB
  walltime: null
  queue: null
  account: null
  directives: []
  prologue: []
  interface: null
  tls: true
  wait_seconds: 3600.0
