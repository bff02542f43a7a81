// The chosen place: its hyetograph, its running sum, and what is said about it.
// Users' names only ever reach the page as text, never as markup.
"use strict";

const $ = (id) => document.getElementById(id);
const LAYER_NAMES = ["Product", "Radar before merging"];
const mm = (value) => (Number.isNaN(value) ? "no value" : `${value.toFixed(1)} mm`);

function element(tag, text) {
  return Object.assign(document.createElement(tag), { textContent: text });
}

/** A model of Bokeh's, by the name that plots.py gave it. */
function model(name) {
  return Bokeh.documents.map((each) => each.get_model_by_name(name)).find(Boolean);
}

function fill(name, data) { model(name).data = data; }

/** An amount that may cover only some of the hours. */
function amountInWords(amount, hours, all) {
  return mm(amount) + (hours && hours < all ? ` (${hours} of ${all} hours)` : "");
}

/** The same for a list of the hours that have a value. */
function sumInWords(valid, all) {
  return amountInWords(valid.length ? sum(valid) : NaN, valid.length, all);
}

function titleOf({ kind, name }) { return `${kind[0].toUpperCase()}${kind.slice(1)} ${name}`; }

class Charts {
  constructor(scene) {
    this.scene = scene;
    this.place = null;
    this.shade("unadjusted", scene.unadjusted_hours);
  }

  /** Colour some hours in both charts. */
  shade(kind, hours) {
    const x0 = hours.map((hour) => this.scene.ms(hour));
    const x1 = hours.map((hour) => this.scene.ms(hour + 1));
    for (const chart of ["hours", "sums"]) fill(`${chart}_${kind}`, { x0, x1 });
  }

  show(place) {
    const { scene } = this;
    const [product, radar = []] = place.hours_mm;
    const hours = product.map((_, hour) => hour);
    const spans = (values) => values.map((value, hour) => ({ from: hour, to: hour + 1, mm: value }));
    this.place = place;
    this.shade("gaps", hours.filter((hour) => Number.isNaN(product[hour])));
    fill("bars", {
      left: hours.map((hour) => scene.ms(hour)),
      right: hours.map((hour) => scene.ms(hour + 1)),
      top: product,
    });
    fill("radar_steps", this.steps(spans(radar)));
    fill("gauge_steps", this.steps(place.readings));
    fill("product_sum", this.running(spans(product)));
    fill("radar_sum", this.running(spans(radar)));
    fill("gauge_sum", this.running(scene.within(place)));
    $("name").textContent = titleOf(place) + (place.area_km2 ? `, ${place.area_km2.toFixed(1)} km²` : "");
    $("summary").textContent = this.summary(place).join(" ");
    $("gauge_key").hidden = place.kind !== "gauge";
    this.listLongReadings(place);
  }

  /** Give the values of one bar. */
  describeHour(hour) {
    const { scene, place } = this;
    if (hour === null || !place) {
      $("bar").textContent = "Point at a bar for its value, and click it to see that hour.";
      return;
    }
    const values = place.hours_mm.map((own, layer) => `${layer ? "radar" : "product"} ${mm(own[hour])}`);
    if (place.kind === "gauge") values.push(`measured ${mm(scene.measured(place, hour).mm)}`);
    $("bar").textContent = `Hour ending ${scene.clock(hour + 1)} UTC: ${values.join(", ")}`;
  }

  /** Mean rates as a line of steps, which breaks where a value is missing. */
  steps(spans) {
    const x = [];
    const y = [];
    spans.forEach(({ from, to, mm }, k) => {
      const followsAGap = k > 0 && spans[k - 1].to !== from;
      const rate = mm / (to - from);
      x.push(...[from, from, to].map((hour) => this.scene.ms(hour)));
      y.push(followsAGap ? NaN : rate, rate, rate);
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

  /** Sentences on a place. */
  summary(place) {
    const { scene } = this;
    const sentences = place.hours_mm.map((values, layer) =>
      `${LAYER_NAMES[layer]}: ${sumInWords(known(values), scene.hours)}.`);
    const paired = place.readings.filter((reading) => scene.beside(place, reading).length);
    if (paired.length) {
      const ours = paired.flatMap((reading) => scene.beside(place, reading));
      const hours = sum(paired.map((reading) => reading.to - reading.from));
      const theirs = sum(paired.map((reading) => reading.mm));
      sentences.push(
        `The gauge measured ${mm(theirs)} in ${hours} hours, for which the product has ${sumInWords(ours, hours)}.`);
    }
    return place.remark ? [...sentences, place.remark] : sentences;
  }

  listLongReadings(place) {
    const { scene } = this;
    const long = place.readings.filter((reading) => reading.to - reading.from > 1);
    $("readings").hidden = !long.length;
    $("readings").tBodies[0].replaceChildren(...long.map((reading) => {
      const hours = reading.to - reading.from;
      const ours = scene.beside(place, reading);
      const cells = [scene.clock(reading.to), hours, mm(reading.mm), ours.length ? sumInWords(ours, hours) : "–"];
      const row = element("tr", "");
      row.append(...cells.map((text) => element("td", text)));
      return row;
    }));
  }
}
