# The Texas study of Wu, Haider and Van Hentenryck (arXiv 2510.14696).
#
#   tepstor run -c texas-paper --case FOLDER -o runs/paper
#
# FOLDER is base_grid/ of the Breakthrough Energy US test system (USATestSystem.zip,
# https://zenodo.org/records/4538590, CC BY 4.0). Costs and step sizes are tepstor's defaults.
case:
  path: base_grid
  interconnect: Texas
  utc_offset_hours: -5
  include_offline_generators: true
  linear_costs_only: true

years: [2030, 2035, 2040, 2045]

# The authors' factors behind the paper's Table I. Keep every digit: rounding those of gas moves the
# need for storage by gigawatt-hours. For solar in 2035 the table prints 6.00, but their data has 5.80.
growth:
  load: {2030: 1.126493, 2035: 1.213552, 2040: 1.307341, 2045: 1.408377}
  generation:
    coal: {2030: 0.82085, 2035: 0.82085, 2040: 0.82085, 2045: 0.82085}
    ng: {2030: 0.786717, 2035: 0.729743, 2040: 0.714312, 2045: 0.71787}
    nuclear: {2030: 0.975358, 2035: 0.901763, 2040: 0.801235, 2045: 0.801235}
    solar: {2030: 4.511301, 2035: 5.799001, 2040: 6.872573, 2045: 8.038713}
    wind: {2030: 2.015401, 2035: 2.225681, 2040: 2.263833, 2045: 2.318114}

# The paper does not list its 18 days. These are a farthest-point selection on z-scored load, wind and
# solar totals, started from the day of highest mean load.
days:
  dates:
    [
      2016-01-19, 2016-01-23, 2016-01-28, 2016-02-01, 2016-03-24, 2016-04-03,
      2016-04-13, 2016-05-29, 2016-06-29, 2016-08-11, 2016-09-05, 2016-09-25,
      2016-10-30, 2016-11-09, 2016-11-27, 2016-12-08, 2016-12-18, 2016-12-19,
    ]
