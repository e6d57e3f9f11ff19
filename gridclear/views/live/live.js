// The live page. board.py describes the state that it asks for.

const POLL_MS = 500;
const PATIENCE_MS = 8000; // for an answer, before the prices shown count as stale
const ALARM = "#e4002b";
const DOUBT = "#e69f00";
const COUNTS = {
  missing: "Missing frames",
  bad_checksums: "Bad checksums",
  out_of_order: "Out of order",
  unreadable: "Unreadable",
  dropped: "Dropped",
  reconnections: "Reconnections",
  configuration_changes: "Reconfigurations",
};
const known = (values) => values.map((value) => value ?? NaN);
const highest = (values) => values.reduce((most, value) => (value > most ? value : most), -Infinity);

// Only what has changed is drawn again, so that text can be selected while the page runs.
function redraw(element, content, fill) {
  const text = JSON.stringify(content);
  if (element.shown === text) return;
  element.shown = text;
  element.replaceChildren();
  fill();
}

function showFacts(list, facts) {
  redraw(list, facts, () => {
    for (const [title, value, isBad] of facts) {
      const tile = add(list, "div", { className: isBad ? "bad" : "" });
      add(tile, "dt", { textContent: title });
      add(tile, "dd", { textContent: value });
    }
  });
}

function showRows(table, heads, rows) {
  redraw(table, rows, () => {
    if (rows.length) fill(table, heads, rows);
    table.querySelectorAll(".number").forEach((cell) => (cell.className = ""));
  });
}

class Live {
  constructor(root, data) {
    Object.assign(this, data, { root, chosen: null, seen: null, market: null });
    this.find("colour").addEventListener("change", () => this.market && this.showMap());
    this.find("search").addEventListener("input", ({ target }) => this.search(target.value));
  }

  find(name) {
    return this.root.querySelector(`[data-part="${name}"]`);
  }

  busName(k) {
    return `Bus ${this.ids[k]} ${this.names[k]}`.trim();
  }

  search(text) {
    const wanted = text.trim().toLowerCase();
    let k = this.ids.indexOf(wanted);
    if (k < 0) k = this.names.findIndex((name) => name.toLowerCase().includes(wanted));
    this.find("no-match").hidden = !wanted || k >= 0;
    if (!wanted || k >= 0) Object.assign(this, { chosen: wanted ? k : null, seen: null });
  }

  async follow() {
    for (;;) {
      const { chosen, seen } = this;
      let state;
      try {
        const answer = await fetch(`state?bus=${chosen}&seen=${seen}`, { signal: AbortSignal.timeout(PATIENCE_MS) });
        state = await answer.json();
      } catch {
        this.seen = null;
        this.showBanner("watch has stopped, or cannot be reached");
      }
      if (state) {
        if (chosen === this.chosen) this.seen = state.serial;
        // A chart that fails must not end the polling, or the banner would say "Live" for ever.
        await this.show(state).catch(console.error);
      }
      await new Promise((resume) => setTimeout(resume, POLL_MS));
    }
  }

  async show({ market, stale, health, notices }) {
    if (market) this.market = { ...market, lmp: known(market.lmp), model_lmp: known(market.model_lmp) };
    this.showBanner(stale);
    this.showHealth(health);
    showRows(this.find("notices"), ["UTC", "Notice"], notices);
    if (!market) return;
    this.showMarket();
    await Promise.all([this.showMap(), this.showHistory()]);
    this.root.dataset.drawn = this.market.time;
  }

  showBanner(stale) {
    let [state, text] = ["waiting", stale ? `No prices yet: ${stale}.` : "Waiting for the first prices."];
    if (this.market && stale) [state, text] = ["stale", `Stale prices, from ${this.market.time}: ${stale}.`];
    else if (this.market) [state, text] = ["live", `Live. Prices at ${this.market.time}.`];
    this.root.dataset.state = state;
    this.find("banner").textContent = text;
  }

  showHealth(health) {
    const count = (value) => value.toLocaleString("en");
    const dead = health.dead_channels;
    showFacts(this.find("health"), [
      ["State", titled(health.state), health.state !== "live"],
      ...(health.pmus ? [["PMUs", count(health.pmus)]] : []),
      ["Frames a second", health.frames_per_second ? count(health.frames_per_second) : "Not known"],
      ["Frames", count(health.frames)],
      ["Dead channels", count(dead.length), dead.length > 0],
      ...Object.entries(COUNTS).map(([key, title]) => [title, count(health[key]), health[key] > 0]),
    ]);
    this.find("dead").hidden = !dead.length;
    this.find("dead").textContent = `Dead: ${dead.slice(0, 30).join(", ")}${dead.length > 30 ? ` and ${dead.length - 30} more` : ""}.`;
  }

  get errors() {
    return this.market.lmp.map((lmp, k) => lmp - this.market.model_lmp[k]);
  }

  showMarket() {
    const { lmp, doubt, opened, tripped, events, warnings } = this.market;
    const price = (value) => (Number.isFinite(value) ? `${figure(value)} $/MWh` : "Not known");
    showFacts(this.find("facts"), [
      ["LMP", `${figure(-highest(lmp.map((value) => -value)))} to ${price(highest(lmp))}`],
      ["The stale model is off by up to", price(highest(this.errors.map(Math.abs)))],
      ["Branches found open", String(opened.length), opened.length > 0],
      ...(tripped.length ? [["Units found tripped", String(tripped.length), true]] : []),
      ...(highest(known(doubt)) > 0 ? [["In doubt by up to", price(highest(known(doubt))), true]] : []),
    ]);
    const list = this.find("warnings");
    list.hidden = !warnings.length;
    redraw(list, warnings, () => warnings.forEach((text) => add(list, "li", { textContent: text })));
    const what = (event) => event.text + (event.status === "pending" ? " (not yet confirmed)" : "");
    const hasRivals = events.some((event) => event.alternatives);
    const rows = events.map((event) => [event.time, what(event), ...(hasRivals ? [event.alternatives] : [])]);
    showRows(this.find("events"), ["Time", "Event", ...(hasRivals ? ["Alternatives"] : [])], rows);
    this.find("events-note").hidden = events.length > 0;
  }

  showHistory() {
    const { bus, history, events, lmp, model_lmp: model } = this.market;
    const x = history.time;
    const line = (name, y, style, more) => ({ name, x, y, mode: "lines", line: { shape: "hv", ...style }, ...more });
    const dotted = x.length < 30 && { mode: "lines+markers", marker: { size: 4 } };
    const traces = [
      line("Stale model", x.map(() => model[bus]), { color: "#666666", dash: "dot" }, dotted),
      line("As measured", history.lmp, { color: COLOURS[0] }, dotted),
    ];
    if (history.high.some((high, t) => high > history.low[t])) {
      const band = { fill: "tonexty", fillcolor: `${DOUBT}55` };
      traces.unshift(line("Lowest", history.low, { width: 0 }, { showlegend: false }), line("In doubt", history.high, { width: 0 }, band));
    }
    const upright = { yref: "paper", y0: 0, y1: 1, layer: "below" };
    const shapes = [
      ...events.filter(({ at }) => at >= x[0]).map(({ at }) => ({ ...upright, type: "line", x0: at, x1: at, line: { color: ALARM, width: 1 } })),
      ...x.flatMap((x0, t) => (history.stale[t] && x[t + 1] ? [{ ...upright, type: "rect", x0, x1: x[t + 1], fillcolor: "#c6282822", line: { width: 0 } }] : [])),
    ];
    const span = known([model[bus], ...history.low, ...history.high]);
    const [low, high] = [-highest(span.map((value) => -value)), highest(span)];
    const room = 0.08 * (high - low) + 0.5; // so that noise of a cent does not fill the chart
    const isDate = typeof x[0] === "string";
    const xaxis = isDate ? { tickformat: "%H:%M:%S", hoverformat: "%H:%M:%S.%L" } : { ticksuffix: " s" };
    this.find("place").textContent = `${this.busName(bus)}: ${Number.isNaN(lmp[bus]) ? "no price" : `${figure(lmp[bus])} $/MWh`}`;
    const which = this.chosen === null ? "The bus that the stale model may have most wrong." : "Clear the search to follow the most mispriced bus.";
    this.find("history-note").textContent = `${which} Red lines are events, and red bands stale prices.`;
    const yaxis = { title: { text: "$/MWh" }, fixedrange: true, ...(high >= low && { range: [low - room, high + room] }) };
    const layout = { height: 270, margin: fixedMargins(isNarrow() ? 56 : 34, 30), showlegend: true, shapes, xaxis: { ...xaxis, nticks: 4, tickangle: 0, fixedrange: true }, yaxis };
    return draw(this.find("history"), traces, layout);
  }

  async showMap() {
    const { points, branches } = this.map;
    const { bus, lmp, model_lmp: model, opened, tripped, rivals, out } = this.market;
    const isSigned = this.find("colour").value === "error";
    const values = isSigned ? this.errors : lmp;
    const all = range(0, points.length);
    const priced = all.filter((k) => Number.isFinite(values[k]));
    // A large grid shows an even spread of its buses, and on top those that are most mispriced.
    const errors = this.errors.map((error) => Math.abs(error) || 0);
    const mispriced = [...priced].sort((a, b) => errors[a] - errors[b]);
    const kept = new Set([...evenly(priced, 0.8 * MAX_DOTS), ...mispriced.slice(-0.2 * MAX_DOTS)]);
    const places = mispriced.filter((k) => kept.has(k));
    const spots = (some) => ({ x: some.map((k) => points[k][0]), y: some.map((k) => points[k][1]), mode: "markers", showlegend: false, hoverinfo: "skip" });
    const size = dotSize(places.length);
    const dots = {
      ...spots(places),
      customdata: places,
      hovertext: places.map((k) => `${plain(this.busName(k))}<br>${figure(lmp[k])} $/MWh; stale model ${figure(model[k])}`),
      hoverinfo: "text",
      marker: priceMarker(values, places, isSigned, isSigned ? "LMP less the stale model's" : "LMP"),
      ...(places.length <= 40 && { mode: "markers+text", text: places.map((k) => this.ids[k]), textposition: "top right" }),
    };
    // Rings at the ends, since a branch may be too short to be seen.
    const marked = (which, name, color, dash) => ({
      ...branchLines(points, which.map((k) => branches[k]), { color, dash, width: 3.5 }, name),
      mode: "lines+markers",
      marker: { symbol: "circle-open", size: size + 7, color, line: { width: 2 } },
    });
    const unpriced = all.filter((k) => Number.isNaN(values[k]));
    const traces = [
      branchLines(points, out.map((k) => branches[k]), { color: INK, width: 2, dash: "dot" }, "Out of service"),
      { ...spots(evenly(unpriced, MAX_DOTS)), name: "No price", showlegend: unpriced.length > 0, marker: { symbol: "x", color: "#888888", size: 7 } },
      dots,
      marked(rivals, "May be open instead", DOUBT, "dot"),
      marked(opened, "Found open", ALARM, "solid"),
      { ...spots(tripped), name: "Unit tripped", showlegend: tripped.length > 0, marker: { symbol: "triangle-down-open", size: size + 14, color: ALARM, line: { width: 2 } } },
      { ...spots([bus]), marker: { symbol: "square-open", size: size + 11, color: INK, line: { width: 2 } } },
    ];
    const some = places.length < priced.length ? ` It shows ${places.length.toLocaleString("en")} of ${priced.length.toLocaleString("en")} buses.` : "";
    this.find("map-note").textContent = `${this.map.basis} Click a bus.${some}`;
    this.network ??= networkShapes(this.map);
    const element = this.find("map");
    await drawMap(element, traces, this.network);
    if (this.isListening) return;
    this.isListening = true;
    element.on("plotly_click", ({ points: [point] }) => {
      if (point.customdata !== undefined) this.search((this.find("search").value = this.ids[point.customdata]));
    });
  }
}

const liveRoot = document.querySelector(".live");
unpack(dataOf(liveRoot)).then((data) => new Live(liveRoot, data).follow());
