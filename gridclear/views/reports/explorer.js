// The slider, and what it drives: the map, one bus's price, the price parts and the constraints.
// explorer.py describes the data. In a comparison, every run after the first holds differences.

// As in palette.py.
const COLOURS = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#666666"];
const PART_COLOURS = { energy: "#8c96a1", loss: "#009e73", congestion: "#d55e00", angle: "#a12fb5" };
const MAX_BARS = 120;
// Margins that Plotly fits itself make it draw each chart several times over.
const fixedMargins = (top, bottom) => ({ l: 62, r: 8, t: top, b: bottom, autoexpand: false });

const digits = new Intl.NumberFormat("en", { minimumFractionDigits: 2, maximumFractionDigits: 2 });
const figure = (value) => (Number.isFinite(value) ? digits.format(Math.abs(value) < 0.005 ? 0 : value) : "");
const titled = (part) => (part === "lmp" ? "LMP" : part[0].toUpperCase() + part.slice(1));
const range = (from, to) => Array.from({ length: to - from }, (_, k) => from + k);
const listAt = (lists, t) => Array.from(lists.items.subarray(lists.first[t], lists.first[t + 1]));
const evenly = (items, most) =>
  items.length <= most ? items : range(0, most).map((k) => items[Math.round((k * (items.length - 1)) / (most - 1))]);

// The span of the values, without penalty prices, which would flatten all the others.
function ordinarySpan(values, trim = 0) {
  const known = Float64Array.from(values).filter(Number.isFinite).sort();
  const usual = Math.max(known.map(Math.abs).sort()[known.length >> 1] ?? 0, 10);
  const ordinary = known.filter((value) => Math.abs(value) <= 20 * usual);
  const skip = Math.floor(trim * ordinary.length);
  const [low, high] = [ordinary[skip] ?? 0, ordinary.at(-1 - skip) ?? 0];
  return { low, high, isCut: ordinary.length < known.length };
}

// A table whose columns after the first hold figures.
function fill(table, heads, rows) {
  table.replaceChildren();
  const line = (parent, tag, cells) => {
    const row = add(parent, "tr");
    cells.forEach((cell, k) => add(row, tag, { textContent: cell, className: k ? "number" : "" }));
  };
  line(add(table, "thead"), "th", heads);
  const body = add(table, "tbody");
  rows.forEach((cells) => line(body, "td", cells));
}

class Explorer {
  constructor(root, data) {
    Object.assign(this, data, data.opening, { root, part: "lmp" });
    this.comparing = this.runs.length > 1;
    this.edges = edgesOf(this.time);
    this.slider = this.find("slider");
    this.connect();
  }

  find(name) {
    return this.root.querySelector(`[data-part="${name}"]`);
  }

  placeName(k) {
    return `${this.noun === "Bus" ? "Bus " : ""}${this.ids[k]} ${this.names[k]}`.trim();
  }

  value(part, k = this.place) {
    return this.runs[this.run].parts[part][this.interval][k];
  }

  get against() {
    return `${this.runs[this.run].name} less ${this.runs[0].name}`;
  }

  connect() {
    const last = this.labels.length - 1;
    this.find("clock").hidden = last === 0;
    this.find("history-figure").hidden = last === 0;
    this.slider.max = last;
    this.slider.addEventListener("input", () => this.set({ interval: +this.slider.value }));
    this.find("back").addEventListener("click", () => this.set({ interval: Math.max(this.interval - 1, 0) }));
    this.find("next").addEventListener("click", () => this.set({ interval: Math.min(this.interval + 1, last) }));

    const [parts, runs, search] = ["part", "run", "search"].map((name) => this.find(name));
    Object.keys(this.runs[this.run].parts).forEach((part) => add(parts, "option", { value: part, textContent: titled(part) }));
    parts.addEventListener("change", () => this.set({ part: parts.value }));
    this.runs.forEach((run, k) => k && add(runs, "option", { value: k, textContent: run.name, selected: k === this.run }));
    runs.parentElement.hidden = this.runs.length < 3;
    runs.addEventListener("change", () => this.set({ run: +runs.value }));
    search.addEventListener("input", () => this.goTo(search.value, false));
    document.addEventListener("explore", ({ detail }) => {
      this.set({ interval: Math.max(this.time.edges.findLastIndex((edge) => edge <= detail.edge), 0) });
      this.goTo(detail.id, true);
    });
    this.find("map-figure").hidden = !this.map;
    this.find("limits-box").hidden = !this.details || (last === 0 && !this.comparing); // then the page lists them once
  }

  goTo(text, scroll) {
    const wanted = text.trim().toLowerCase();
    const tests = [
      (k) => this.ids[k].toLowerCase() === wanted,
      (k) => this.names[k].toLowerCase() === wanted,
      (k) => `${this.ids[k]} ${this.names[k]}`.toLowerCase().includes(wanted),
    ];
    const all = range(0, this.ids.length);
    const place = tests.map((test) => all.find(test)).find((k) => k !== undefined);
    this.find("no-match").hidden = !wanted || place !== undefined;
    if (wanted && place !== undefined) this.set({ place });
    if (scroll) this.root.scrollIntoView({ behavior: "smooth" });
  }

  // Changes come faster than charts are drawn, so only the latest state is.
  set(changes) {
    Object.assign(this, changes);
    this.root.ariaBusy = "true";
    this.pending ??= setTimeout(() => {
      this.pending = null;
      this.show();
    });
  }

  async show() {
    this.slider.value = this.interval;
    this.slider.ariaValueText = this.find("label").textContent = this.labels[this.interval];
    this.showTerms();
    if (this.details) this.showLimits();
    await Promise.all([this.map && this.showMap(), this.labels.length > 1 && this.showHistory(), this.showParts()]);
    if (!this.isListening) this.listen();
    this.root.ariaBusy = String(Boolean(this.pending));
  }

  listen() {
    this.isListening = true;
    const [map, history, bars] = ["map", "history", "bars"].map((name) => this.find(name));
    const pick = ({ points }) => {
      const point = points.find((each) => each.customdata !== undefined);
      if (point) this.set({ place: point.customdata });
    };
    bars.on("plotly_click", pick);
    map.on?.("plotly_click", pick);
    map.on?.("plotly_relayout", () => this.ids.length > MAX_DOTS && this.set({}));
    history.on?.("plotly_click", ({ points }) => this.set({ interval: Math.min(points[0].pointNumber, this.labels.length - 1) }));
  }

  // One run's constraints in this interval, by their place in `limits`.
  rowsOf(run) {
    const own = this.details[run];
    const rows = range(own.first[this.interval], own.first[this.interval + 1]).map((row) => [
      own.limit[row],
      {
        rating: own.rating[row],
        violation: own.violation[row],
        price: own.price[row],
        amount: own.term[row] < 0 ? 0 : own.amounts[own.term[row]][this.place],
      },
    ]);
    const merged = new Map(); // a limit may bind in both directions
    for (const [limit, row] of rows) {
      const earlier = merged.get(limit);
      if (earlier) Object.assign(earlier, { price: earlier.price + row.price, amount: earlier.amount + row.amount });
      else merged.set(limit, row);
    }
    return merged;
  }

  showTerms() {
    const lmp = this.value("lmp");
    const base = this.runs[0].parts.lmp[this.interval][this.place];
    const heading = this.comparing ? `${figure(lmp)} $/MWh, ${this.against}` : `${figure(lmp)} $/MWh`;
    this.find("place").textContent = `${this.placeName(this.place)}: ${Number.isNaN(lmp) ? "no price" : heading}`;
    const parts = this.runs[this.run].parts;
    const rows = Object.keys(parts).filter((part) => part !== "lmp").map((part) => [titled(part), this.value(part)]);
    if (this.details) rows.splice(2, 2, ...this.constraintTerms());
    rows.push([this.comparing ? "Difference in the LMP" : "LMP", lmp]);
    fill(this.find("terms"), ["Term", "$/MWh"], rows.map(([name, value]) => [name, figure(value)]));
    this.find("why").textContent = this.comparing ? `The baseline's LMP is ${figure(base) || "not known"}.` : this.marginalUnits();
  }

  constraintTerms() {
    const amounts = new Map();
    for (const [run, sign] of this.comparing ? [[this.run, 1], [0, -1]] : [[0, 1]]) {
      this.rowsOf(run).forEach((row, limit) => amounts.set(limit, (amounts.get(limit) ?? 0) + sign * row.amount));
    }
    const terms = [...amounts].filter(([, amount]) => Math.abs(amount) >= 0.005).sort((a, b) => Math.abs(b[1]) - Math.abs(a[1]));
    const rest = terms.reduce((left, [, amount]) => left - amount, this.value("congestion") + this.value("angle"));
    const named = terms.map(([limit, amount]) => [titled(this.limits[limit].name), amount]);
    return Math.abs(rest) > 0.01 * (amounts.size + 1) ? [...named, ["Other constraints", rest]] : named;
  }

  marginalUnits() {
    const { marginal, units } = this.details[0];
    const named = listAt(marginal, this.interval).map((unit) => units[unit]);
    const more = marginal.count[this.interval] - named.length;
    const penalty = [...this.rowsOf(0).values()].some((row) => row.violation > 0) ? "A limit is violated, so penalties set prices. " : "";
    return penalty + (named.length ? `Marginal: ${named.join("; ")}${more ? `; and ${more} more` : ""}.` : "No unit is marginal.");
  }

  showLimits() {
    const own = this.rowsOf(this.run);
    const name = (limit, row) => titled(this.limits[limit].name) + (row?.violation > 0 ? " (violated)" : "");
    let heads = ["Constraint", "Shadow price", "Limit", "Violation"];
    const amount = (value, limit) => `${figure(value)} ${this.limits[limit].unit}`.trim();
    let rows = [...own].map(([limit, row]) => [name(limit), figure(row.price), amount(row.rating, limit), row.violation ? amount(row.violation, limit) : ""]);
    if (this.comparing) {
      const base = this.rowsOf(0);
      heads = ["Constraint", this.runs[0].name, this.runs[this.run].name];
      rows = [...new Set([...own.keys(), ...base.keys()])].map((limit) => [name(limit, own.get(limit)), figure(base.get(limit)?.price), figure(own.get(limit)?.price)]);
    } else if (!rows.some((row) => row[3])) {
      [heads, rows] = [heads.slice(0, 3), rows.map((row) => row.slice(0, 3))];
    }
    fill(this.find("limits"), heads, rows);
    this.find("limits").hidden = !rows.length;
    const { count, first } = this.details[this.run];
    const left = count[this.interval] - (first[this.interval + 1] - first[this.interval]);
    const said = `${this.comparing ? "Each run's shadow price:" : "A shadow price is"} the saving in $/h if the limit were one MW or degree higher.`;
    this.find("limits-note").textContent = rows.length ? said + (left ? ` ${left} more are in constraints.csv.` : "") : "No constraint binds.";
  }

  showHistory() {
    const series = (run) => {
      const values = this.runs[0].parts.lmp.map((row, t) => row[this.place] + (run ? this.runs[run].parts.lmp[t][this.place] : 0));
      return [...values, values.at(-1)];
    };
    const line = (name, y, color, dash) => ({ name: plain(name), x: this.edges, y, mode: "lines", line: { shape: "hv", color, dash, width: this.labels.length > 500 ? 1 : 2 } });
    const traces = this.runs.map((run, k) => line(this.comparing ? run.name : "LMP", series(k), COLOURS[k % COLOURS.length], k ? "dot" : "solid"));
    if (!this.comparing) {
      const energy = this.runs[0].parts.energy.map((row) => row[this.place]);
      traces.unshift(line("Energy part", [...energy, energy.at(-1)], PART_COLOURS.energy, "dot"));
    }
    const { low, high, isCut } = ordinarySpan(traces.flatMap((trace) => trace.y));
    const room = 0.1 * (high - low) + 1;
    const [x0, x1] = this.edges.slice(this.interval, this.interval + 2);
    const cursor = { type: "rect", x0, x1, y0: 0, y1: 1, yref: "paper", fillcolor: "#e69f0033", line: { color: "#e69f00", width: 1 }, layer: "below" };
    this.find("history-note").textContent = `${this.placeName(this.place)} over time. Click to go to a time.${isCut ? " Some prices are off the scale; double-click to see them." : ""}`;
    const yaxis = { title: { text: "$/MWh" }, ...(isCut && { range: [low - room, high + room] }) };
    return draw(this.find("history"), traces, { height: 240, margin: fixedMargins(this.runs.length > 2 ? 56 : 34, 56), xaxis: { ...this.time.axis }, yaxis, shapes: [cursor], uirevision: this.place });
  }

  showParts() {
    const lmp = this.runs[this.run].parts.lmp[this.interval];
    const priced = range(0, this.ids.length).filter((k) => Number.isFinite(lmp[k])).sort((a, b) => lmp[a] - lmp[b]);
    const places = evenly(priced, MAX_BARS);
    const x = places.map((k) => plain(`${this.ids[k]} ${this.names[k]}`.trim()));
    const column = (part) => places.map((k) => this.value(part, k));
    const parts = Object.keys(this.runs[this.run].parts).filter((part) => part !== "lmp");
    const floor = this.comparing ? places.map(() => 0) : column(parts.shift());
    const [above, below] = [[...floor], [...floor]];
    const traces = this.comparing ? [] : [{ name: "Energy", x, y: floor, mode: "lines", line: { color: PART_COLOURS.energy, dash: "dash", shape: "hvh" } }];
    for (const part of parts.filter((each) => column(each).some((value) => Math.abs(value) > 0))) {
      const y = column(part);
      const base = y.map((value, k) => ((value > 0 ? above : below)[k] += value) - value);
      traces.push({ type: "bar", name: titled(part), x, y, base, hovertext: y.map(figure), hovertemplate: "%{hovertext}", marker: { color: PART_COLOURS[part] } });
    }
    const size = places.map((k) => (k === this.place ? 11 : 5));
    traces.push({ name: "LMP", x, y: column("lmp"), customdata: places, mode: "markers", marker: { color: INK, size, opacity: 1, line: { width: 0 } } });
    const some = places.length < priced.length ? ` It shows ${places.length} of ${priced.length.toLocaleString("en")}, evenly spread by price.` : "";
    const what = this.comparing ? `The difference in the LMP${parts.length ? " and its parts" : ""}, ${this.against}` : "What losses, congestion and angle limits add to the energy price or take from it";
    this.find("bars-note").textContent = `${what}, from the lowest to the highest.${some}`;
    const ticks = evenly(range(0, places.length), isNarrow() ? 12 : 36);
    const xaxis = { type: "category", tickvals: ticks.map((k) => x[k]), ticktext: ticks.map((k) => plain(this.ids[places[k]])), title: { text: this.noun } };
    return draw(this.find("bars"), traces, { height: 330, margin: fixedMargins(isNarrow() && traces.length > 3 ? 76 : 34, 70), barmode: "overlay", showlegend: true, xaxis, yaxis: { title: { text: "$/MWh" }, rangemode: this.comparing ? "tozero" : "normal" } });
  }

  // The buses to draw: those in view, thinned to the extremes and an even spread.
  dots(values) {
    const view = this.find("map").layout;
    const inside = (axis, at) => !view || view[axis].autorange || (at >= view[axis].range[0] && at <= view[axis].range[1]);
    let places = range(0, this.ids.length).filter((k) => Number.isFinite(values[k]));
    const all = places.length;
    if (all > MAX_DOTS) places = places.filter((k) => inside("xaxis", this.at(k)[0]) && inside("yaxis", this.at(k)[1]));
    const middle = this.isSigned ? 0 : Float64Array.from(places, (k) => values[k]).sort()[places.length >> 1];
    const extremesLast = [...places].sort((a, b) => Math.abs(values[a] - middle) - Math.abs(values[b] - middle));
    if (places.length <= MAX_DOTS) return { places: extremesLast, inView: places.length };
    const kept = new Set([...evenly(places, 0.8 * MAX_DOTS), ...extremesLast.slice(-0.2 * MAX_DOTS)]);
    return { places: extremesLast.filter((k) => kept.has(k)), inView: places.length };
  }

  at(k) {
    return this.map.points[this.map.kept[k]];
  }

  get isSigned() {
    return this.comparing || !["lmp", "energy"].includes(this.part);
  }

  branchMarks() {
    const { branches, links } = this.map;
    const own = this.details[this.run];
    const marked = { "Binding flow": [], "Binding angle": [], Violated: [] };
    this.rowsOf(this.run).forEach((row, limit) => {
      const kind = row.violation > 0 ? "Violated" : this.limits[limit].component === "angle" ? "Binding angle" : "Binding flow";
      marked[kind].push(...this.limits[limit].branches.map((k) => branches[k]).filter(Boolean));
    });
    const out = [...own.open, ...listAt(own.out, this.interval).map((k) => own.switching[k])];
    const colours = { "Binding flow": PART_COLOURS.congestion, "Binding angle": PART_COLOURS.angle, Violated: "#ff0033" };
    const isCrowded = this.map.points.length > 600;
    const marks = Object.entries(marked).map(([name, pairs]) => ({
      ...branchLines(this.map.points, pairs, { color: colours[name], width: 4 }, name),
      // A branch of a large grid is too short to be found without a ring.
      ...(isCrowded && { mode: "lines+markers", marker: { symbol: "circle-open", size: 16, color: colours[name] }, zorder: 1 }),
    }));
    return [
      branchLines(this.map.points, links, { color: "#55606b", width: 1.2, dash: "dash" }, "HVDC link"),
      branchLines(this.map.points, out.map((k) => branches[k]).filter(Boolean), { color: INK, width: 2.5, dash: "dot" }, "Out of service"),
      ...marks,
    ];
  }

  showMap() {
    const values = this.runs[this.run].parts[this.part][this.interval];
    const { places, inView } = this.dots(values);
    const size = dotSize(places.length);
    const spots = (some) => ({ x: some.map((k) => this.at(k)[0]), y: some.map((k) => this.at(k)[1]), mode: "markers", showlegend: false });
    const unpriced = range(0, this.ids.length).filter((k) => Number.isNaN(values[k]));
    const dots = {
      ...spots(places),
      customdata: places,
      hovertext: places.map((k) => `${plain(this.placeName(k))}<br>${figure(values[k])} $/MWh`),
      hoverinfo: "text",
      marker: priceMarker(values, places, this.isSigned, `${titled(this.part)}${this.comparing ? " difference" : ""}`),
      ...(places.length <= 40 && { mode: "markers+text", text: places.map((k) => this.ids[k]), textposition: "top right" }),
    };
    const traces = [
      ...this.branchMarks(),
      { ...spots(evenly(unpriced, MAX_DOTS)), name: "No price", showlegend: unpriced.length > 0, marker: { symbol: "x", color: "#888888", size: 7 }, hoverinfo: "skip" },
      dots,
      { ...spots([this.place]), marker: { symbol: "circle-open", size: size + 9, color: INK, line: { width: 2 } }, hoverinfo: "skip" },
    ];
    const some = places.length < inView ? ` It shows ${places.length.toLocaleString("en")} of the ${inView.toLocaleString("en")} buses in view; zoom in for the others.` : "";
    this.find("map-note").textContent = `${this.map.basis} Click a bus. ${touch ? "" : "Drag to zoom, and double-click to go back. "}Colours are scaled to the interval shown.${some}`;
    this.network ??= networkShapes(this.map);
    return drawMap(this.find("map"), traces, this.network);
  }
}

async function start() {
  const root = document.querySelector(".explorer");
  if (root) await new Explorer(root, await unpack(dataOf(root))).show();
  performance.mark("opened");
  drawTheRest();
}

start();
