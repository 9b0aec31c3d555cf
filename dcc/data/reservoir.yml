# Run with: dcc run your_reservoir -f reservoir.yml --out results
# The record is real, and the reservoir is invented. Replace both with yours.
# `dcc list your_reservoir` shows every parameter.

file: delaware_monthly.csv  # text or .xlsx; a relative path starts at this file's folder
# column: Inflow            # the heading of the flows, if there are several
unit: m3/s                  # of the record: a rate (m3/s, cfs) or one row's volume (af, 1e8 m3)
volume_unit: hm3            # of the levels and releases below: m3, hm3, km3, GL, TAF, MAF

step: month                 # the length of a stage: week, month or year
start: October              # the first stage
stages: 12                  # the horizon
repeat: true                # the horizon repeats, year after year; false plans it once
law: lognormal              # of each month's inflow

# A level is a stored volume. A limit may go by month: {Oct: 2000, Nov: 1800, ...}
lower: 400                  # a release that would take the level under this is a shortage
upper: inf                  # a spill is no failure; to count it as one, put the capacity here
capacity: 2400              # water over this level spills
initial: 1400               # the level at the start
min_release: 115 m3/s       # the firm demand: a rate, or a volume a stage
max_release: 300 m3/s       # the most that the turbines pass

# A unit of volume gives head_slope * level + head_offset of energy, here in GWh.
head_slope: 0.00003
head_offset: 0.12
# Or give these three instead. Every level then needs its unit: 1400 hm3, or 212.5 m.
# elevation_table: lake.csv # with the headings: storage (hm3), elevation (m), area (km2)
# tailwater: 140 m
# efficiency: 0.9

safety: 0.95                # the share of years with no broken bound
