"""Reading satellite cloud types, with which the cloud mask removes echoes that cannot be rain.

- `msg`, `geo`, `claas` and `cf` each read one format. `image` defines what a reader must provide,
  and `formats` lists the readers.
- `classes` decides which of a file's codes mean that it cannot be raining.
- `pairing` decides which scan goes with a composite.
- `day` puts these together, and gives the image for each slot of a day.
"""
