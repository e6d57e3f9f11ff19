// The parts of a map of the network, for a report's explorer and for the live page.

const DIVERGING = [[0, "#2166ac"], [0.5, "#f7f7f7"], [1, "#b2182b"]];
const MAX_DOTS = 1000; // on the map at once, to keep it quick to draw

const dotSize = (count) => Math.min(Math.max((isNarrow() ? 70 : 105) / Math.sqrt(count), 5), 22);

// Every branch as one path. As a trace, each would be an element of its own, which is slow.
function networkShapes({ points, branches }) {
  const path = branches.map(([a, b]) => `M${points[a]}L${points[b]}`).join("");
  const line = { color: "#b4bcc5", width: points.length > 600 ? 0.4 : 1 };
  return path ? [{ type: "path", path, layer: "below", line }] : [];
}

// A trace of some branches, each given as the pair of its ends.
function branchLines(points, pairs, line, name) {
  const along = (axis) => pairs.flatMap(([a, b]) => [points[a][axis], points[b][axis], null]);
  return { x: along(0), y: along(1), mode: "lines", line: { simplify: false, ...line }, name, showlegend: Boolean(name) && pairs.length > 0, hoverinfo: "skip" };
}

// Dots for the buses at `places`, coloured by their $/MWh. Signed values are white at 0.
function priceMarker(values, places, isSigned, title) {
  let { low, high } = ordinarySpan(values, places.length > 200 ? 0.01 : 0);
  if (isSigned) [low, high] = [-1, 1].map((sign) => sign * Math.max(-low, high, 0.01));
  else if (high - low < 0.01) [low, high] = [low - 1, high + 1];
  const colorbar = { orientation: "h", y: 0, yanchor: "top", thickness: 10, outlinewidth: 0, len: 0.9, tickformat: ",~f", title: { text: `${title}, $/MWh`, side: "top" } };
  const color = places.map((k) => values[k]);
  return { size: dotSize(places.length), color, cmin: low, cmax: high, colorscale: isSigned ? DIVERGING : "Viridis", colorbar, line: { color: "#55606b", width: 0.5 } };
}

function drawMap(element, traces, shapes) {
  const layout = {
    height: isNarrow() ? 400 : 560,
    hovermode: "closest",
    showlegend: true,
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom" },
    margin: { l: 0, r: 0, t: isNarrow() ? 50 : 30, b: 70, autoexpand: false },
    shapes,
    xaxis: { visible: false, fixedrange: false },
    yaxis: { visible: false, fixedrange: false, scaleanchor: "x" },
    uirevision: "kept",
  };
  const buttons = { displayModeBar: touch, displaylogo: false, modeBarButtons: [["pan2d", "zoomIn2d", "zoomOut2d", "autoScale2d"]] };
  return draw(element, traces, layout, buttons);
}
