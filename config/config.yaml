# Relative paths start in the folder that you run from. docs/settings.md lists every key.
period: {start: 2013-01-01, end: 2020-12-31}  # days, inclusive
radar: {path: archive/opera}                  # searched recursively; remove it to download
cloud: {path: archive/claas}                  # optional
gauges: {path: archive/ECA_nonblend_rr.zip}   # optional: a file, folder or zip, or a list
# Choose `improved` for hourly gauges, for a single event or a few days, and for extremes: it is the
# more accurate, and it removes impossible rates. Choose `paper` to reproduce EURADCLIM with daily
# gauges.
method: paper
results: results
# keep: products                              # removes intermediates once they have served
# bbox: {west: 5.0, south: 49.5, east: 8.5, north: 51.5}
