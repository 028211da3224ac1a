# RTS-GMLC: 73 buses with a year of load, wind, solar and hydro. See cases/demo/README.md.
# The growth is invented, to make the grid need both lines and storage.
case:
  path: demo

years: [2030, 2035, 2040, 2045]

growth:
  load: {2030: 1.15, 2035: 1.24, 2040: 1.29, 2045: 1.34}
  generation:
    coal: {2030: 0.9, 2035: 0.8, 2040: 0.75, 2045: 0.7}
    solar: {2030: 1.5, 2035: 2.0, 2040: 2.5, 2045: 3.0}
    wind: {2030: 1.3, 2035: 1.6, 2040: 1.9, 2045: 2.2}

days:
  count: 8
  include: [peak-net-load]
