case:
  path: grid
  branches: ratings.csv
growth:
  load:
    2030: 1.099
    2035: 1.156
  generation:
    coal:
      2030: 0.95
      2035: 0.9
    solar:
      2030: 1.2
      2035: 1.8
    wind:
      2030: 1.1
      2035: 1.3
storage:
  cost_per_mwh: 809431.446
  cycling_cost_per_mwh: 3.458
  duration_hours: 4.0
  efficiency: 0.936
  max_units: 4
  unit_mwh: 120.0
years:
- 2030
- 2035
days:
  count: 2
  include:
  - peak-net-load
benders:
  gap: 0.1
solver:
  name: highs
jobs: 1
