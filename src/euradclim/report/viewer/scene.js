// The page's data: the hours of every cell, and the places. It knows nothing of the screen.
//
// Hours are counted from 0 at the page's start, and an `hour` of null stands for the total.
// Layer 0 is the product, and layer 1 the radar before merging. A missing value is NaN.
"use strict";

const HOUR_MS = 3600e3;
const withGaps = (list) => list.map((value) => value ?? NaN);
const sum = (list) => list.reduce((a, b) => a + b, 0);
const known = (list) => list.filter((value) => !Number.isNaN(value));

/** Like "57.558° N, 2.910° W". Three decimals fix a cell of 1 km. */
function positionInWords(lat, lon) {
  const northing = `${Math.abs(lat).toFixed(3)}° ${lat < 0 ? "S" : "N"}`;
  const easting = `${Math.abs(lon).toFixed(3)}° ${lon < 0 ? "W" : "E"}`;
  return `${northing}, ${easting}`;
}

/** Whether a point lies within an outline, by counting the edges to its right. */
function isInside([xs, ys], x, y) {
  let inside = false;
  for (let i = 1; i < xs.length; i++) {
    const crosses = (ys[i] > y && ys[i - 1] <= y) || (ys[i] <= y && ys[i - 1] > y);
    const at = xs[i] + ((y - ys[i]) * (xs[i - 1] - xs[i])) / (ys[i - 1] - ys[i]);
    if (crosses && x < at) inside = !inside;
  }
  return inside;
}

class Scene {
  /** `facts` is what page.py's `_facts` gives, and `counts` are the cells' hours in units. */
  constructor(facts, counts) {
    Object.assign(this, facts);
    this.counts = counts;
    this.size = facts.grid.rows * facts.grid.cols;
    for (const place of this.places) {
      place.hours_mm = place.hours_mm.map(withGaps);
      place.outline = place.outline.map(withGaps);
      const { start = [], end, precip_mm } = place.readings;
      place.readings = start.map((from, k) => ({ from, to: end[k], mm: precip_mm[k] }));
    }
    this.totals = Array.from({ length: this.layers }, (_, layer) =>
      Float32Array.from({ length: this.size }, (_, cell) => this.total(this.series(layer, cell))));
    this.peaks = this.totals.map((_, layer) => this.findPeak(layer));
  }

  ms(hour) { return this.start_ms + hour * HOUR_MS; }

  clock(hour) { return new Date(this.ms(hour)).toISOString().slice(0, 16).replace("T", " "); }

  /** The hour in which a time falls, or null outside the period. */
  hourAt(ms) {
    const hour = Math.floor((ms - this.start_ms) / HOUR_MS);
    return hour >= 0 && hour < this.hours ? hour : null;
  }

  all(kind) { return this.places.filter((place) => place.kind === kind); }

  value(layer, hour, cell) {
    if (hour === null) return this.totals[layer][cell];
    const index = (layer * this.hours + hour) * this.size + cell;
    const count = this.counts[index];
    if (count === this.nodata) return NaN;
    return (count === this.too_large ? this.large_counts[index] : count) * this.unit_mm;
  }

  series(layer, cell) {
    const values = [];
    for (let hour = 0; hour < this.hours; hour++) values.push(this.value(layer, hour, cell));
    return values;
  }

  total(values) {
    const valid = known(values);
    return valid.length >= this.least_hours ? sum(valid) : NaN;
  }

  /** The highest cell of one map as {hour, cell, mm}; null if none is wet. */
  maximum(layer, hour) {
    let best = null;
    for (let cell = 0; cell < this.size; cell++) {
      const mm = this.value(layer, hour, cell);
      if (mm > (best?.mm ?? 0)) best = { hour, cell, mm };
    }
    return best;
  }

  /** The same over all hours. */
  findPeak(layer) {
    const maxima = this.with_data.map((hour) => this.maximum(layer, hour)).filter(Boolean);
    return maxima.reduce((best, each) => (best && best.mm >= each.mm ? best : each), null);
  }

  /** A gauge's readings that lie wholly within those hours. */
  within(gauge, from = 0, to = this.hours) {
    return gauge.readings.filter((reading) => reading.from >= from && reading.to <= to);
  }

  /** What a gauge measured within the time shown, in so many `hours` out of `all`. */
  measured(gauge, hour) {
    const [from, to] = hour === null ? [0, this.hours] : [hour, hour + 1];
    const own = this.within(gauge, from, to);
    const hours = sum(own.map((reading) => reading.to - reading.from));
    return { mm: hours ? sum(own.map((reading) => reading.mm)) : NaN, hours, all: to - from };
  }

  /** The same as one number for the map. Like a cell, a gauge needs most hours for a total. */
  comparable(gauge, hour) {
    const { mm, hours } = this.measured(gauge, hour);
    return hour === null && hours < this.least_hours ? NaN : mm;
  }

  /** The product's hours in a gauge's cell during a reading, if that lies within the scene. */
  beside(gauge, { from, to }) {
    return from < 0 || to > this.hours ? [] : known(gauge.hours_mm[0].slice(from, to));
  }

  /** Interpolate in a lattice of latitudes or longitudes. `across` and `down` run from 0 to 1. */
  degrees(lattice, across, down) {
    const last = lattice.length - 1;
    const col = Math.floor(across * last);
    const row = Math.floor(down * last);
    const along = (line) => line[col] + (line[col + 1] - line[col]) * (across * last - col);
    return along(lattice[row]) + (along(lattice[row + 1]) - along(lattice[row])) * (down * last - row);
  }

  /** The number of the cell at a point, or null off the map. */
  cellAt(x, y) {
    const { left, top, width, height, rows, cols } = this.grid;
    const col = Math.floor((x - left) / width);
    const row = Math.floor((top - y) / height);
    return col >= 0 && col < cols && row >= 0 && row < rows ? row * cols + col : null;
  }

  /** A cell as a place. */
  placeOfCell(cell) {
    const { left, top, width, height, rows, cols, block } = this.grid;
    const col = cell % cols;
    const row = Math.floor(cell / cols);
    const [lat, lon] = [this.lattice.lat, this.lattice.lon].map((lattice) =>
      this.degrees(lattice, (col + 0.5) / cols, (row + 0.5) / rows));
    const west = left + col * width;
    const north = top - row * height;
    const east = west + width;
    const south = north - height;
    return {
      kind: block > 1 ? `mean of ${block} × ${block} cells` : "cell",
      name: `at ${positionInWords(lat, lon)}`,
      cell,
      x: west + width / 2,
      y: north - height / 2,
      outline: [[west, east, east, west, west], [north, north, south, south, north]],
      hours_mm: this.totals.map((_, layer) => this.series(layer, cell)),
      readings: [],
      rejected_hours: [],
    };
  }
}
