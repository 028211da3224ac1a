# Garver's six buses: the least investment in new lines that serves one hour. See cases/garver/README.md.
case:
  path: garver

years: [2030]
period_days: 1

days:
  count: 1
lines:
  max_level: 0
storage:
  max_units: 0
benders:
  gap: 0
