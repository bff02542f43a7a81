# The demo: four days of generated weather on a window of the OPERA grid.
# The workflow generates demo-inputs/ itself. A user's config inherits nothing from here.
period: {start: 2020-06-02, end: 2020-06-05}
radar: {path: demo-inputs/radar}
cloud: {path: demo-inputs/cloud}
gauges:
  path: [demo-inputs/ecad, demo-inputs/gauges.csv]
  withhold: {fraction: 0.1}
# Four days are far too few for a real mask, but the generated rain is even enough.
static_mask: {min_record_fraction: 0.01}
climatology: {radar_sites: demo-inputs/radars.csv}
results: results/demo
