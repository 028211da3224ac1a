# The 2,000-bus synthetic Texas grid, with stand-in wind, solar and hydro. See cases/texas/README.md.
# Its results are not comparable with those of arXiv 2510.14696; texas-paper.yaml is for that.
case:
  path: texas

years: [2030, 2035, 2040, 2045]

growth:
  # Lower than the paper's. The stand-in wind is so weak in summer that, at its 1.41, some days of 2045
  # would lack the energy to charge any amount of storage.
  load: {2030: 1.10, 2035: 1.17, 2040: 1.23, 2045: 1.29}
  # As in the paper.
  generation:
    coal: {2030: 0.82085, 2035: 0.82085, 2040: 0.82085, 2045: 0.82085}
    ng: {2030: 0.786717, 2035: 0.729743, 2040: 0.714312, 2045: 0.71787}
    nuclear: {2030: 0.975358, 2035: 0.901763, 2040: 0.801235, 2045: 0.801235}
    solar: {2030: 4.511301, 2035: 5.799001, 2040: 6.872573, 2045: 8.038713}
    wind: {2030: 2.015401, 2035: 2.225681, 2040: 2.263833, 2045: 2.318114}

days:
  count: 18
  include: [peak-net-load]
