// The map and the controls. It builds on scene.js and charts.js.
"use strict";

const FRAME_MS = 350;
const NEAR_PX = 8;
const SAVE_AFTER_MS = 100;

async function unpacked(text) {
  const bytes = Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0));
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate")));
}

class Viewer {
  constructor(scene) {
    this.scene = scene;
    this.charts = new Charts(scene);
    this.map = model("map");
    this.hour = null;
    this.timer = null;
    // The place that the line under the map speaks of: where the pointer was last, or a tap.
    this.pointedAt = null;
    this.pageTitle = document.title;
    const saved = new URLSearchParams(location.hash.slice(1));
    this.drawPlaces();
    this.connectControls();
    this.followTheRange();
    if (matchMedia("(pointer: coarse)").matches) this.letOneFingerScroll();
    this.restore(saved);
  }

  get layer() { return Number($("radar").checked); }

  model(name) { return model(name); }

  drawPlaces() {
    const { scene } = this;
    const catchments = scene.all("catchment");
    fill("outlines", { xs: catchments.map((c) => c.outline[0]), ys: catchments.map((c) => c.outline[1]) });
    this.mark("points", scene.all("point"));
    this.mark("withheld", scene.all("gauge").filter((gauge) => gauge.is_withheld));
    scene.places.forEach((place, k) => $("place").add(new Option(`${place.name} (${this.kindOf(place)})`, k)));
    $("picking").hidden = !catchments.length;
    $("layers").hidden = $("radar_key").hidden = scene.layers < 2;
    $("unadjusted_key").hidden = !scene.unadjusted_hours.length;
  }

  kindOf(place) {
    if (place.is_withheld) return "gauge, withheld";
    return place.rejected_hours.length ? "gauge, rejected" : place.kind;
  }

  mark(name, places) { fill(name, { x: places.map((p) => p.x), y: places.map((p) => p.y) }); }

  connectControls() {
    const { scene } = this;
    const slider = $("hour");
    const showSlidersHour = () => this.stopAt(Number(slider.value));
    slider.max = scene.hours - 1;
    // Under the total, the slider rests at its first hour. Choosing that one is no change to it.
    slider.oninput = slider.onclick = showSlidersHour;
    slider.onkeyup = (event) => /^(Arrow|Home|Page)/.test(event.key) && showSlidersHour();
    $("earlier").onclick = () => this.stopAt(Math.max((this.hour ?? scene.hours) - 1, 0));
    $("later").onclick = () => this.stopAt(Math.min((this.hour ?? -1) + 1, scene.hours - 1));
    $("total").onclick = () => this.stopAt(null);
    $("play").onclick = () => (this.timer ? this.pause() : this.play());
    $("radar").onchange = () => this.show(this.hour);
    $("place").onchange = () => $("place").value && this.choose(scene.places[$("place").value]);
    $("to_charts").onclick = () => $("chosen").scrollIntoView();
    document.querySelectorAll("button.suspect").forEach((button) => {
      const { hour, x, y } = button.dataset;
      button.onclick = () => {
        $("radar").checked = false;
        this.jumpTo({ hour: Number(hour), cell: scene.cellAt(Number(x), Number(y)) });
        $("map").scrollIntoView({ block: "nearest" });
      };
    });
  }

  followTheRange() {
    const range = this.map.x_range;
    const scaleBar = () => model("ground").setv({ end: (range.end - range.start) * this.scene.grid.ground });
    let pending = null;
    for (const each of [range, this.map.y_range]) {
      each.change.connect(() => {
        scaleBar();
        clearTimeout(pending);
        pending = setTimeout(() => this.save(), SAVE_AFTER_MS);
      });
    }
    scaleBar();
  }

  /** Two fingers still zoom, and the toolbar's first button makes one finger move the map. */
  letOneFingerScroll() {
    for (const plot of [this.map, model("hours"), model("sums")]) plot.toolbar.active_drag = null;
  }

  // What is shown is kept in the address, so that a reload or a link brings it back.

  save() {
    const { x_range: x, y_range: y } = this.map;
    const { place } = this.charts;
    const state = new URLSearchParams();
    if (this.hour !== null) state.set("hour", this.hour);
    if (this.layer) state.set("radar", 1);
    if (place && "cell" in place) state.set("cell", place.cell);
    else if (place) state.set("place", this.scene.places.indexOf(place));
    if (x.have_updated_interactively) {
      state.set("view", [(x.start + x.end) / 2, (y.start + y.end) / 2, x.end - x.start].map(Math.round).join("_"));
    }
    history.replaceState(null, "", `#${state}`);
  }

  restore(saved) {
    const { scene } = this;
    const index = (key, count) => (/^\d+$/.test(saved.get(key)) && saved.get(key) < count ? Number(saved.get(key)) : null);
    const view = (saved.get("view") ?? "").split("_").map(Number);
    if (view.length === 3 && view.every(Number.isFinite) && view[2] > 0) this.centreOn(...view);
    $("radar").checked = saved.has("radar") && scene.layers > 1;
    const cell = index("cell", scene.size);
    const chosen = cell === null ? scene.places[index("place", scene.places.length)] : scene.placeOfCell(cell);
    const wettest = scene.maximum(0, null) ?? scene.peaks[0] ?? { cell: 0 };
    this.hour = index("hour", scene.hours);
    this.choose(chosen ?? scene.all("catchment")[0] ?? scene.all("point")[0] ?? scene.placeOfCell(wettest.cell));
    this.show(this.hour);
  }

  centreOn(x, y, width) {
    const { x_range: xs, y_range: ys } = this.map;
    const height = (width * this.map.inner_height) / this.map.inner_width;
    xs.have_updated_interactively = ys.have_updated_interactively = true;
    xs.setv({ start: x - width / 2, end: x + width / 2 });
    ys.setv({ start: y - height / 2, end: y + height / 2 });
  }

  // Time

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

  stopAt(hour) {
    this.pause();
    this.show(hour);
  }

  /** Show an hour, choose a cell, and bring it into view. */
  jumpTo({ hour, cell }) {
    const place = this.scene.placeOfCell(cell);
    const { x_range: xs, y_range: ys } = this.map;
    const isInView = place.x > xs.start && place.x < xs.end && place.y > ys.start && place.y < ys.end;
    if (!isInView) this.centreOn(place.x, place.y, xs.end - xs.start);
    this.choose(place);
    this.stopAt(hour);
  }

  /** Bring everything that depends on the hour or the layer up to date. */
  show(hour) {
    this.hour = hour;
    const scale = this.scene.scales[hour === null ? "total" : "hour"];
    this.paint(scale);
    this.drawLegend(scale);
    this.describeTheTime();
    this.describeThePeaks();
    this.describeWhatIsPointedAt();
    this.charts.shade("now", hour === null ? [] : [hour]);
    this.charts.describeHour(hour);
    this.save();
  }

  paint({ levels, colours }) {
    const { scene, layer, hour } = this;
    // Colour 0 is for no data, 1 for dry, and the others for each level.
    const shade = (value) => (Number.isNaN(value) ? 0 : 2 + levels.findLastIndex((level) => value >= level));
    const rgba = colours.map((colour) => [1, 3, 5].map((i) => parseInt(colour.slice(i, i + 2), 16)).concat(255));
    const source = model("field");
    const image = source.data.image[0];
    const pixels = new Uint8Array(image.buffer, image.byteOffset);
    for (let cell = 0; cell < scene.size; cell++) pixels.set(rgba[shade(scene.value(layer, hour, cell))], 4 * cell);
    source.change.emit();

    const gauges = scene.all("gauge");
    const measured = gauges.map((gauge) => scene.comparable(gauge, hour));
    fill("gauges", {
      x: gauges.map((gauge) => gauge.x),
      y: gauges.map((gauge) => gauge.y),
      colour: measured.map((value) => (Number.isNaN(value) ? "white" : colours[shade(value)])),
      marker: measured.map((value) => (Number.isNaN(value) ? "triangle" : "circle")),
    });
    this.mark("rejected", gauges.filter((gauge) => this.isRejected(gauge)));
  }

  isRejected({ rejected_hours: hours }) {
    return this.hour === null ? hours.length > 0 : hours.includes(this.hour);
  }

  drawLegend({ label, levels, colours }) {
    const words = ["no data", "dry", ">0", ...levels.slice(1).map((level) => Number(level.toPrecision(4)))];
    const keys = words.map((word, k) => Object.assign(element("span", word), { style: `border-color: ${colours[k]}` }));
    $("legend").replaceChildren(element("b", `${LAYER_NAMES[this.layer]}, ${label}`), ...keys);
    document.title = this.layer ? this.pageTitle.replace("Precipitation", LAYER_NAMES[1]) : this.pageTitle;
    $("title").textContent = document.title;
  }

  describeTheTime() {
    const { scene, hour } = this;
    $("hour").value = hour ?? 0;
    $("total").disabled = hour === null;
    const isUnadjusted = this.layer === 0 && scene.unadjusted_hours.includes(hour);
    $("unadjusted").style.visibility = isUnadjusted ? "visible" : "hidden";
    if (hour === null) {
      const lacking = scene.with_data.length < scene.hours ? ` with radar, of ${scene.hours}` : "";
      $("when").textContent = `Total of ${scene.with_data.length} h${lacking}`;
    } else {
      $("when").textContent = `Hour ending ${scene.clock(hour + 1)} UTC`;
    }
  }

  describeThePeaks() {
    const { scene, layer, hour } = this;
    const peak = scene.peaks[layer];
    const maximum = scene.maximum(layer, hour);
    const ofWhat = hour === null ? "Highest total" : "This hour's maximum";
    $("peak").textContent = peak ? `Wettest hour: ${mm(peak.mm)}, ending ${scene.clock(peak.hour + 1)}` : "No hour has rain";
    $("maximum").textContent = `${ofWhat}: ${maximum ? mm(maximum.mm) : "none"}`;
    for (const [button, target] of [[$("peak"), peak], [$("maximum"), maximum]]) {
      button.disabled = !target;
      button.onclick = () => this.jumpTo(target);
    }
  }

  // Places. plots.py has Bokeh call `click`, `hover`, `clickBar` and `hoverBar`.

  /** A gauge or point nearby, else the smallest catchment around, else the cell. */
  at(x, y) {
    const { scene, map } = this;
    const reach = (NEAR_PX * (map.x_range.end - map.x_range.start)) / map.inner_width;
    const away = (place) => Math.hypot(place.x - x, place.y - y);
    const near = scene.places.filter((place) => place.kind !== "catchment" && away(place) <= reach);
    if (near.length) return near.sort((a, b) => away(a) - away(b))[0];
    const around = $("cells").checked ? [] : scene.all("catchment").filter((c) => isInside(c.outline, x, y));
    if (around.length) return around.sort((a, b) => a.area_km2 - b.area_km2)[0];
    const cell = scene.cellAt(x, y);
    return cell === null ? null : scene.placeOfCell(cell);
  }

  click(x, y) {
    const place = this.at(x, y);
    if (place) this.choose(place);
  }

  hover(x, y) {
    this.pointedAt = this.at(x, y) ?? this.charts.place;
    this.describeWhatIsPointedAt();
  }

  clickBar(ms) {
    const hour = this.scene.hourAt(ms);
    if (hour !== null) this.stopAt(hour);
  }

  hoverBar(ms) { this.charts.describeHour(this.scene.hourAt(ms) ?? this.hour); }

  describeWhatIsPointedAt() {
    const { scene, hour, pointedAt: place } = this;
    const values = place.hours_mm[this.layer];
    let ours = mm(values[hour] ?? NaN);
    if (hour === null) {
      const isEnough = !Number.isNaN(scene.total(values));
      ours = sumInWords(isEnough ? known(values) : [], scene.hours);
    }
    const parts = [`${this.layer ? "radar" : "product"} ${ours}`];
    if (place.kind === "gauge") {
      const measured = scene.measured(place, hour);
      parts.push(`measured ${amountInWords(measured.mm, measured.hours, measured.all)}`);
      if (place.is_withheld) parts.push("withheld from the merge");
      if (this.isRejected(place)) parts.push(hour === null ? "rejected in some hours" : "rejected");
    }
    $("under").textContent = `${titleOf(place)}: ${parts.join(", ")}`;
  }

  choose(place) {
    const [xs, ys] = place.outline;
    const index = this.scene.places.indexOf(place);
    $("place").value = index < 0 ? "" : index;
    fill("chosen_line", { x: xs, y: ys });
    this.mark("chosen_ring", place.kind === "catchment" ? [] : [place]);
    this.charts.show(place);
    this.charts.describeHour(this.hour);
    this.pointedAt = place;
    this.describeWhatIsPointedAt();
    this.save();
  }
}

(async () => {
  const content = JSON.parse($("content").textContent);
  const facts = await (await unpacked(content.facts)).json();
  const counts = new Uint16Array(await (await unpacked(content.fields)).arrayBuffer());
  for (const name of ["map", "charts"]) {
    const [view] = await Bokeh.embed.embed_item(content[name], name);
    await view.ready;
  }
  window.viewer = new Viewer(new Scene(facts, counts));
})().catch((error) => {
  $("summary").textContent = `This page cannot be shown (${error.message}). Use a browser from 2023 or later.`;
  throw error;
});
