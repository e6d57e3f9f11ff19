// Charts, drawn by Plotly from what charts.py and packing.py wrote.

const INK = "#1c2530";
const TIMES = "%Y-%m-%d %H:%M";
const isNarrow = () => innerWidth < 700;
const touch = matchMedia("(pointer: coarse)").matches;

// Text that Plotly will not read as markup.
const plain = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");

// The figures of a `Packed`: a typed array, or a list of them for a table's rows.
async function inflate({ packed, shape, decimals }) {
  const text = atob(packed);
  const zipped = new Uint8Array(text.length);
  for (let k = 0; k < text.length; k++) zipped[k] = text.charCodeAt(k);
  const stream = new Response(zipped).body.pipeThrough(new DecompressionStream("deflate"));
  const bytes = new Uint8Array(await new Response(stream).arrayBuffer());
  const values = new Float64Array(shape.reduce((a, b) => a * b, 1));
  const [count, scale] = [values.length, 10 ** decimals];
  for (let k = 0; k < count; k++) {
    let code = 0;
    for (let at = bytes.length - count + k; at >= 0; at -= count) code = code * 256 + bytes[at];
    values[k] = code === 0 ? NaN : (bytes[k] & 1 ? (code - 1) / 2 : -code / 2) / scale;
  }
  if (shape.length === 1) return values;
  return Array.from({ length: shape[0] }, (_, k) => values.subarray(k * shape[1], (k + 1) * shape[1]));
}

async function unpack(value) {
  if (value === null || typeof value !== "object") return value;
  if ("packed" in value) return inflate(value);
  const nested = Object.keys(value).filter((key) => typeof value[key] === "object");
  await Promise.all(nested.map(async (key) => (value[key] = await unpack(value[key]))));
  return value;
}

// Stamps go to Plotly as text, since it would move a number into the reader's own time zone.
function edgesOf(time) {
  if (!time.origin) return Array.from(time.edges);
  const origin = Date.parse(time.origin);
  return Array.from(time.edges, (s) => new Date(origin + 1000 * s).toISOString().slice(0, 19));
}

function draw(element, traces, layout, options = {}) {
  const axis = { automargin: true, gridcolor: "#e8ebef", zerolinecolor: "#b4bcc5", fixedrange: touch };
  const whole = {
    height: 340,
    font: { family: "system-ui, sans-serif", size: 12, color: INK },
    margin: { l: 8, r: 8, t: 8, b: 8 },
    legend: { orientation: "h", x: 0, y: 1.02, yanchor: "bottom", traceorder: "normal" },
    hovermode: "x unified",
    hoverlabel: { namelength: -1 },
    ...(touch && { dragmode: false }), // a finger must still scroll the page
    ...layout,
    xaxis: { ...axis, showgrid: false, ...layout.xaxis },
    yaxis: { ...axis, hoverformat: ",.2f", exponentformat: "none", separatethousands: true, ...layout.yaxis },
  };
  if (whole.xaxis.type === "date") whole.xaxis.hoverformat = TIMES;
  if (whole.xaxis.type === "date" && isNarrow()) Object.assign(whole.xaxis, { nticks: 3, tickangle: 0 });
  const config = { responsive: true, displayModeBar: false, doubleClick: "autosize", ...options };
  return Plotly.react(element, traces, whole, config);
}

async function drawChart(figure) {
  const element = figure.querySelector(".plot");
  const { data, layout, time } = await unpack(dataOf(figure));
  if (time) {
    const edges = edgesOf(time);
    data.forEach((trace) => (trace.x ??= edges));
    layout.xaxis = { ...time.axis, ...layout.xaxis };
  }
  await draw(element, data, layout);
  if (figure.id !== "heat-map") return;
  element.on("plotly_click", ({ points: [point] }) => {
    const [row, column] = point.pointNumber;
    const detail = { id: data[0].y[row].split(" ")[0], edge: time.edges[column] };
    document.dispatchEvent(new CustomEvent("explore", { detail }));
  });
}

// A chart is drawn when it comes near the screen, so that a long report opens quickly.
const undrawn = new Set(document.querySelectorAll("figure.chart"));
const drawOnce = (figure) => undrawn.delete(figure) && drawChart(figure);
const watcher = new IntersectionObserver(
  (entries) => entries.forEach((entry) => entry.isIntersecting && drawOnce(entry.target)),
  { rootMargin: "300px" },
);

// The rest follow one by one once the page has opened, so that it can be printed.
async function drawTheRest() {
  undrawn.forEach((figure) => watcher.observe(figure));
  for (const figure of undrawn) {
    await new Promise((resume) => setTimeout(resume, 700));
    await drawOnce(figure);
  }
}
