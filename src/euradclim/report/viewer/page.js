// The page's behaviour. Users' names only ever reach it as text, never as markup.
"use strict";

const HOUR_MS = 3600e3, FRAME_MS = 350, NEAR_PX = 8;
const $ = (id) => document.getElementById(id);
const mm = (value) => (Number.isNaN(value) ? "no value" : `${value.toFixed(1)} mm`);
const withGaps = (list) => list.map((value) => value ?? NaN);
const sum = (list) => list.reduce((a, b) => a + b, 0);
const known = (list) => list.filter((value) => !Number.isNaN(value));

/** The sum of those of so many hours that have a value. */
function amount(valid, hours) {
  if (!valid.length) return mm(NaN);
  return mm(sum(valid)) + (valid.length < hours ? ` (${valid.length} of ${hours} hours)` : "");
}

async function unpacked(text) {
  const bytes = Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0));
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate")));
}

function element(tag, text) {
  return Object.assign(document.createElement(tag), { textContent: text });
}

function isInside([xs, ys], x, y) {
  let inside = false;
  for (let i = 1; i < xs.length; i++) {
    const crosses = (ys[i] > y && ys[i - 1] <= y) || (ys[i] <= y && ys[i - 1] > y);
    const at = xs[i] + ((y - ys[i]) * (xs[i - 1] - xs[i])) / (ys[i - 1] - ys[i]);
    if (crosses && x < at) inside = !inside;
  }
  return inside;
}

/** The hours of the cells, and the places. An `hour` of null stands for the total. */
class Scene {
  constructor(facts, counts) {
    Object.assign(this, facts, { counts, size: facts.grid.rows * facts.grid.cols });
    for (const place of this.places) {
      place.hours_mm = place.hours_mm.map(withGaps);
      place.outline = place.outline.map(withGaps);
      const { start = [], end, precip_mm } = place.readings;
      place.readings = start.map((from, k) => ({ from, to: end[k], mm: precip_mm[k] }));
    }
    this.totals = Array.from({ length: this.layers }, (_, layer) =>
      Float32Array.from({ length: this.size }, (_, cell) => this.total(this.series(layer, cell))));
  }

  ms(hour) { return this.start_ms + hour * HOUR_MS; }

  clock(hour) { return new Date(this.ms(hour)).toISOString().slice(0, 16).replace("T", " "); }

  all(kind) { return this.places.filter((place) => place.kind === kind); }

  value(layer, hour, cell) {
    if (hour === null) return this.totals[layer][cell];
    const count = this.counts[(layer * this.hours + hour) * this.size + cell];
    return count === this.nodata ? NaN : count * this.unit_mm;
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

  /** A gauge's readings that lie wholly within those hours. */
  within(gauge, from = 0, to = this.hours) {
    return gauge.readings.filter((reading) => reading.from >= from && reading.to <= to);
  }

  /** NaN unless its readings fill just that time. */
  measured(gauge, hour) {
    const [from, to] = hour === null ? [0, this.hours] : [hour, hour + 1];
    const own = this.within(gauge, from, to);
    return sum(own.map((r) => r.to - r.from)) === to - from ? sum(own.map((r) => r.mm)) : NaN;
  }

  /** The product's hours in a gauge's cell during a reading, if that lies within the scene. */
  beside(gauge, { from, to }) {
    return from < 0 || to > this.hours ? [] : known(gauge.hours_mm[0].slice(from, to));
  }

  degrees(lattice, across, down) {
    const last = lattice.length - 1, col = Math.floor(across * last), row = Math.floor(down * last);
    const along = (line) => line[col] + (line[col + 1] - line[col]) * (across * last - col);
    return along(lattice[row]) + (along(lattice[row + 1]) - along(lattice[row])) * (down * last - row);
  }

  /** A cell as a place, or null off the grid. */
  cell(x, y) {
    const { left, top, width, height, rows, cols, block } = this.grid;
    const col = Math.floor((x - left) / width), row = Math.floor((top - y) / height);
    if (!(col >= 0 && col < cols && row >= 0 && row < rows)) return null;
    const [lat, lon] = [this.lattice.lat, this.lattice.lon].map((lattice) =>
      this.degrees(lattice, (col + 0.5) / cols, (row + 0.5) / rows).toFixed(2));
    const [x0, y0] = [left + col * width, top - row * height], [x1, y1] = [x0 + width, y0 - height];
    return {
      kind: block > 1 ? `mean of ${block} × ${block} cells` : "cell",
      name: `at ${lat}° N, ${lon}° E`,
      outline: [[x0, x1, x1, x0, x0], [y0, y0, y1, y1, y0]],
      hours_mm: this.totals.map((_, layer) => this.series(layer, row * cols + col)),
      readings: [],
    };
  }

  wettestCell() {
    const { left, top, width, height, cols } = this.grid;
    let best = 0, most = -1;
    for (let cell = 0; cell < this.size; cell++) {
      const valid = known(this.series(0, cell));
      if (valid.length && sum(valid) > most) [best, most] = [cell, sum(valid)];
    }
    return this.cell(left + ((best % cols) + 0.5) * width, top - (Math.floor(best / cols) + 0.5) * height);
  }
}

class Viewer {
  constructor(scene) {
    Object.assign(this, { scene, hour: null, timer: null, map: this.model("map") });
    const catchments = scene.all("catchment"), points = scene.all("point");
    this.fill("outlines", { xs: catchments.map((c) => c.outline[0]), ys: catchments.map((c) => c.outline[1]) });
    this.fill("points", { x: points.map((p) => p.x), y: points.map((p) => p.y) });
    scene.places.forEach((place, k) => $("place").add(new Option(`${place.name} (${place.kind})`, k)));
    $("picking").hidden = !catchments.length;
    $("layers").hidden = $("radar_key").hidden = scene.layers < 2;
    $("hour").max = scene.hours - 1;
    $("hour").oninput = () => { this.pause(); this.show(Number($("hour").value)); };
    $("total").onclick = () => { this.pause(); this.show(null); };
    $("play").onclick = () => (this.timer ? this.pause() : this.play());
    $("radar").onchange = () => this.show(this.hour);
    $("place").onchange = () => $("place").value && this.choose(scene.places[$("place").value]);
    const range = this.map.x_range;
    const measure = () => this.model("ground").setv({ end: (range.end - range.start) * scene.grid.ground });
    range.change.connect(measure);
    measure();
    this.show(null);
    this.choose(catchments[0] ?? points[0] ?? scene.wettestCell());
  }

  get layer() { return Number($("radar").checked); }

  model(name) { return Bokeh.documents.map((each) => each.get_model_by_name(name)).find(Boolean); }

  fill(name, data) { this.model(name).data = data; }

  play() {
    const hours = this.scene.with_data;
    const next = () => this.show(hours.find((hour) => hour > (this.hour ?? -1)) ?? hours[0]);
    this.timer = setInterval(next, FRAME_MS);
    $("play").textContent = "Pause";
    next();
  }

  pause() {
    clearInterval(this.timer);
    this.timer = null;
    $("play").textContent = "Play";
  }

  show(hour) {
    const { scene, layer } = this, isTotal = hour === null;
    const { label, levels, colours } = scene.scales[isTotal ? "total" : "hour"];
    const shade = (value) => (Number.isNaN(value) ? 0 : 2 + levels.findLastIndex((level) => value >= level));
    const rgba = colours.map((colour) => [1, 3, 5].map((i) => parseInt(colour.slice(i, i + 2), 16)).concat(255));
    const source = this.model("field"), image = source.data.image[0];
    const pixels = new Uint8Array(image.buffer, image.byteOffset);
    for (let cell = 0; cell < scene.size; cell++) pixels.set(rgba[shade(scene.value(layer, hour, cell))], 4 * cell);
    source.change.emit();

    const gauges = scene.all("gauge"), measured = gauges.map((gauge) => scene.measured(gauge, hour));
    this.fill("gauges", {
      x: gauges.map((gauge) => gauge.x),
      y: gauges.map((gauge) => gauge.y),
      colour: measured.map((value) => (Number.isNaN(value) ? "white" : colours[shade(value)])),
      marker: measured.map((value) => (Number.isNaN(value) ? "triangle" : "circle")),
    });
    const words = ["no data", "dry", ">0", ...levels.slice(1).map((level) => Number(level.toPrecision(4)))];
    const keys = words.map((word, k) => Object.assign(element("span", word), { style: `border-color: ${colours[k]}` }));
    $("legend").replaceChildren(element("b", label), ...keys);
    const now = isTotal ? { x0: [], x1: [] } : { x0: [scene.ms(hour)], x1: [scene.ms(hour + 1)] };
    for (const chart of ["hours", "sums"]) this.fill(`${chart}_now`, now);
    this.hour = hour;
    $("hour").value = hour ?? 0;
    $("total").disabled = isTotal;
    const lacking = scene.with_data.length < scene.hours ? ` with radar, of ${scene.hours}` : "";
    $("when").textContent = isTotal ? `Total of ${scene.with_data.length} h${lacking}` : `Hour ending ${scene.clock(hour + 1)} UTC`;
  }

  /** A gauge or point nearby, else the smallest catchment around, else the cell. */
  at(x, y) {
    const { scene, map } = this, reach = (NEAR_PX * (map.x_range.end - map.x_range.start)) / map.inner_width;
    const away = (place) => Math.hypot(place.x - x, place.y - y);
    const near = scene.places.filter((place) => place.kind !== "catchment" && away(place) <= reach);
    const around = $("cells").checked ? [] : scene.all("catchment").filter((c) => isInside(c.outline, x, y));
    return near.sort((a, b) => away(a) - away(b))[0] ?? around.sort((a, b) => a.area_km2 - b.area_km2)[0] ?? scene.cell(x, y);
  }

  click(x, y) {
    const place = this.at(x, y);
    if (place) this.choose(place);
  }

  hover(x, y) {
    const { scene, hour } = this, place = this.at(x, y), values = place?.hours_mm[this.layer];
    if (!place) return $("under").replaceChildren();
    const ours = `${this.layer ? "radar" : "product"} ${mm(hour === null ? scene.total(values) : values[hour])}`;
    const theirs = place.kind === "gauge" ? `, measured ${mm(scene.measured(place, hour))}` : "";
    $("under").textContent = `${this.title(place)}: ${ours}${theirs}`;
  }

  title({ kind, name }) { return `${kind[0].toUpperCase()}${kind.slice(1)} ${name}`; }

  choose(place) {
    const { scene } = this, [product, radar = []] = place.hours_mm, [xs, ys] = place.outline;
    const index = scene.places.indexOf(place), hours = product.map((_, hour) => hour);
    $("place").value = index < 0 ? "" : index;
    $("name").textContent = this.title(place) + (place.area_km2 ? `, ${place.area_km2.toFixed(1)} km²` : "");
    this.fill("chosen_line", { x: xs, y: ys });
    this.fill("chosen_ring", xs.length ? { x: [], y: [] } : { x: [place.x], y: [place.y] });

    const spans = (values) => values.map((value, hour) => ({ from: hour, to: hour + 1, mm: value }));
    const gaps = hours.filter((hour) => Number.isNaN(product[hour]));
    const edges = (list) => [list.map((hour) => scene.ms(hour)), list.map((hour) => scene.ms(hour + 1))];
    const [[left, right], [x0, x1]] = [edges(hours), edges(gaps)];
    this.fill("bars", { left, right, top: product });
    for (const chart of ["hours", "sums"]) this.fill(`${chart}_gaps`, { x0, x1 });
    this.fill("radar_steps", this.steps(spans(radar)));
    this.fill("gauge_steps", this.steps(place.readings));
    this.fill("product_sum", this.running(spans(product)));
    this.fill("radar_sum", this.running(spans(radar)));
    this.fill("gauge_sum", this.running(scene.within(place)));
    this.describe(place);
  }

  /** Mean rates as a line of steps, which breaks where a value is missing. */
  steps(spans) {
    const x = [], y = [];
    spans.forEach(({ from, to, mm }, k) => {
      const broken = k && spans[k - 1].to !== from;
      x.push(...[from, from, to].map((hour) => this.scene.ms(hour)));
      y.push(broken ? NaN : mm / (to - from), mm / (to - from), mm / (to - from));
    });
    return { x, y };
  }

  running(spans) {
    const valid = spans.filter((span) => !Number.isNaN(span.mm));
    if (!valid.length) return { x: [], y: [] };
    let total = 0;
    const x = [valid[0].from, ...valid.map((span) => span.to)].map((hour) => this.scene.ms(hour));
    return { x, y: [0, ...valid.map((span) => (total += span.mm))] };
  }

  describe(place) {
    const { scene } = this, isGauge = place.kind === "gauge";
    const told = place.hours_mm.map((values, layer) =>
      `${layer ? "Radar before merging" : "Product"}: ${amount(known(values), scene.hours)}.`);
    const paired = place.readings.filter((reading) => scene.beside(place, reading).length);
    if (paired.length) {
      const ours = paired.flatMap((reading) => scene.beside(place, reading));
      const hours = sum(paired.map((r) => r.to - r.from)), theirs = sum(paired.map((r) => r.mm));
      told.push(`The gauge measured ${mm(theirs)} in ${hours} hours, for which the product has ${amount(ours, hours)}.`);
    }
    $("summary").textContent = told.join(" ");
    $("gauge_key").hidden = !isGauge;
    const long = place.readings.filter((reading) => reading.to - reading.from > 1);
    $("readings").hidden = !long.length;
    $("readings").tBodies[0].replaceChildren(...long.map((reading) => {
      const hours = reading.to - reading.from, ours = scene.beside(place, reading), row = element("tr", "");
      const cells = [scene.clock(reading.to), hours, mm(reading.mm), ours.length ? amount(ours, hours) : "–"];
      row.append(...cells.map((text) => element("td", text)));
      return row;
    }));
  }
}

(async () => {
  const content = JSON.parse($("content").textContent);
  const facts = await (await unpacked(content.facts)).json();
  const counts = new Uint16Array(await (await unpacked(content.fields)).arrayBuffer());
  for (const name of ["map", "charts"]) await Bokeh.embed.embed_item(content[name], name);
  window.viewer = new Viewer(new Scene(facts, counts));
})().catch((error) => {
  $("summary").textContent = `This page cannot be shown (${error.message}). Use a browser from 2023 or later.`;
  throw error;
});
