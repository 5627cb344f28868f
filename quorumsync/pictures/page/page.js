// Shows what page.py has packed. Users' text goes into the page as text, never as markup.

const byId = (id) => document.getElementById(id);
const make = (tag, properties, ...children) => {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...children);
  return element;
};
const escaped = (text) => make("span", {}, text).innerHTML; // for Plotly, which reads tags

function unpacked({ textContent }) {
  const bytes = Uint8Array.from(atob(textContent), (letter) => letter.charCodeAt(0));
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"));
  return new Response(stream).text();
}

const packed = document.querySelectorAll('script[type="text/plain"]');
const [library, ...texts] = await Promise.all([...packed].map(unpacked));
document.head.append(make("script", {}, library));
const [frame, ...variables] = texts.map((text) => JSON.parse(text));
const [menu, rows, pool] = ["menu", "rows", "pool"].map((key) => variables.flatMap((v) => v[key]));
const kept = (index) => JSON.parse(pool[index]);
const lists = new Map();
const listed = (text) => lists.get(text) ?? lists.set(text, text.split(",")).get(text);
const width = frame.x.values.length, height = frame.y?.values.length ?? 1;
const CONFIG = { responsive: true, displayModeBar: false, showTips: false };
const AXIS = { automargin: true, showgrid: false, zeroline: false, mirror: true, ticks: "outside" };
const POWERS = { exponentformat: "power" }; // Plotly would write 10µ
const MARGIN = { l: 10, r: 10, t: 10, b: 10 };

// A view is a panel in one direction. The last slider changes fastest.
const ways = frame.ways.length;
const axes = ways > 1 ? [...frame.sliders, { label: "", values: frame.ways }] : frame.sliders;
const sliders = axes.map(({ label, values }) => {
  const input = make("input", { type: "range", max: values.length - 1, value: 0 });
  const output = make("span");
  const name = () => {
    input.ariaValueText = values[input.value];
    output.textContent = values[input.value];
  };
  input.addEventListener("input", () => (name(), draw()));
  name();
  byId("controls").append(make("label", {}, label || "direction", input, output));
  return input;
});
const view = () => sliders.reduce((index, s) => index * (+s.max + 1) + +s.value, 0);
const panel = () => Math.floor(view() / ways);

// Each parameter that varies, with the place of a tile on it.
function places([index, row, column]) {
  const held = frame.sliders.toReversed().map((axis) => {
    const place = index % axis.values.length;
    index = Math.floor(index / axis.values.length);
    return [axis, place];
  });
  return [[frame.x, column], [frame.y, row], ...held.reverse()].filter(([axis]) => axis);
}
const named = (tile) => places(tile).map(([axis, i]) => `${axis.label} = ${axis.values[i]}`).join(", ");
const command = (tile) => [frame.command, ...places(tile).map(([axis, i]) => axis.flags[i])].join(" ");

let chosen = [height >> 1, width >> 1];
const shown = () => menu[byId("variable").selectedIndex];

function cursor() {
  const [x, y] = kept(shown().views[view()].edges), [row, column] = chosen;
  const box = { type: "rect", x0: x[column], x1: x[column + 1], y0: y[row], y1: y[row + 1] };
  if (!frame.y) return [{ ...box, line: { width: 0 }, fillcolor: "#0072b230" }];
  return [{ ...box, line: { color: "white", width: 4 } }, { ...box, line: { color: "black", width: 1.5 } }];
}

async function draw() {
  const { xaxis, yaxis, edges, mesh, values, traces, keys, notes, blank } = shown().views[view()];
  const data = [...traces.map(kept), ...kept(keys)].map((trace) => ({ showlegend: false, ...trace }));
  if (mesh !== undefined) {
    const heatmap = kept(mesh), across = heatmap.x.length - 1, list = listed(kept(values));
    const z = list.map((value) => (heatmap.log ? Math.log10(value) : +value));
    const row = (_, j) => z.slice(j * across, (j + 1) * across);
    data.unshift({ ...heatmap, colorbar: { ...heatmap.colorbar, ...POWERS }, z: heatmap.y.slice(1).map(row) });
  }
  // An unseen map of all tiles takes the pointer, also on a line plot and where there is no value.
  const [x, y] = kept(edges), z = Array(height).fill(Array(width).fill(0));
  const target = { type: "heatmap", x, y, z, opacity: 0, showscale: false, hoverinfo: "none" };
  const bounds = { ...AXIS, range: [0, 1], minallowed: 0, maxallowed: 1, linecolor: "black" };
  const layout = {
    xaxis: { ...bounds, ...xaxis, uirevision: 1 },
    yaxis: { ...bounds, ...yaxis, range: [0, 1], uirevision: frame.y ? 1 : shown().label },
    legend: { orientation: "h", y: 1.01, yanchor: "bottom", itemclick: false, itemdoubleclick: false },
    annotations: notes.map((note) => ({ ...note, showarrow: false, bgcolor: "#fffb" })),
    showlegend: true,
    shapes: cursor(),
    plot_bgcolor: blank,
    margin: MARGIN,
  };
  const all = [...data.map((trace) => ({ ...trace, hoverinfo: "skip" })), target];
  await Plotly.react("map", all, layout, CONFIG);
  byId("caption").textContent = `${frame.caption} ${shown().caption}`;
  await choose(chosen);
}

function tell([row, column]) {
  const at = row * width + column, bits = +listed(frame.marks[view()])[at];
  const caveats = frame.caveats.filter((_, bit) => bits & (1 << bit));
  const lines = places([panel(), row, column]).map(([axis, i]) => [axis.label, axis.values[i]]);
  if (caveats.length) lines.push(["this tile is", caveats.join(", ")]);
  // A pending tile only borrows a neighbour's colour.
  for (const { label, names, views } of caveats.includes("pending") ? [] : rows) {
    const value = listed(kept(views[view()]))[at];
    lines.push([label, value === "nan" ? "none" : (names[value] ?? value)]);
  }
  const entry = ([name, value]) => make("div", {}, make("dt", {}, name), make("dd", {}, value));
  byId("values").replaceChildren(...lines.map(entry));
}

// The course of the nearest stored tile, in this panel if it has any.
async function choose([row, column]) {
  chosen = [row, column];
  tell(chosen);
  const own = [panel(), row, column], wanted = places(own);
  const distance = ({ tile }) =>
    places(tile).reduce(
      (sum, [axis, i], k) => sum + ((i - wanted[k][1]) / axis.values.length) ** 2,
      tile[0] === own[0] ? 0 : 2,
    );
  const nearest = frame.courses.reduce((a, b) => (distance(b) < distance(a) ? b : a), frame.courses[0]);
  const { tile, phase, plots } = nearest ?? { tile: own, plots: "This page stores no time courses." };
  const other = String(tile) !== String(own), drawn = Array.isArray(plots);
  const where = other
    ? `The tile that you chose has none. This is the nearest stored one (${phase}), at ${named(tile)}.`
    : `At ${named(tile)}.`;
  byId("stored").textContent = `${where} ${drawn ? frame.remark : plots}`;
  byId("command").textContent = command(tile);
  byId("own").textContent = other ? "That repeats the course above. For the tile that you chose:" : "";
  byId("own-command").textContent = other ? command(own) : "";
  await Promise.all([Plotly.relayout("map", { shapes: cursor() }), drawCourse(drawn ? plots : [])]);
  document.body.dataset.shown = [byId("variable").selectedIndex, view(), row, column];
}

function drawCourse(plots) {
  const legend = { orientation: "h", y: 1.01, yanchor: "bottom" };
  const layout = { margin: MARGIN, legend, hovermode: false, showlegend: true };
  const data = plots.flatMap(({ time: [start, end], low, step, lines }, k) => {
    const suffix = k ? "2" : "", line = { ...AXIS, ...POWERS, linecolor: "black" };
    const domain = plots.length > 1 ? [0.57 * k, 0.57 * k + 0.43] : [0, 1];
    const title = (text) => ({ text: escaped(text) });
    const time = title(frame.time + (k ? ", the end" : ""));
    layout[`xaxis${suffix}`] = { ...line, domain, anchor: `y${suffix}`, title: time };
    layout[`yaxis${suffix}`] = { ...line, anchor: `x${suffix}`, title: title(k ? "" : frame.observed) };
    // Each pair of values stands at the two ends of its bin.
    const x = lines[0].map((_, i) => start + ((end - start) * ((i + 1) >> 1) * 2) / lines[0].length);
    const trace = (levels, j) => ({
      x,
      y: levels.map((level) => low + step * level),
      xaxis: `x${suffix}`,
      yaxis: `y${suffix}`,
      mode: "lines",
      line: j ? { color: "#56B4E9", width: 1 } : { color: "black", width: 1.5 },
      name: j ? frame.singles : "mean",
      showlegend: !k && j < 2,
    });
    return lines.map(trace).reverse();
  });
  byId("course").hidden = !plots.length;
  return plots.length && Plotly.react("course", data, layout, CONFIG);
}

byId("variable").append(...menu.map(({ label }) => make("option", {}, label)));
byId("variable").addEventListener("change", draw);
byId("map").addEventListener("keydown", (event) => {
  const move = { ArrowUp: [1, 0], ArrowDown: [-1, 0], ArrowLeft: [0, -1], ArrowRight: [0, 1] }[event.key];
  if (!move) return;
  event.preventDefault();
  const moved = (place, i) => place + move[i] * (event.shiftKey ? 10 : 1);
  choose(chosen.map(moved).map((place, i) => Math.max(0, Math.min(place, [height, width][i] - 1))));
});
await draw();
byId("map").on("plotly_hover", ({ points }) => tell(points[0].pointNumber));
byId("map").on("plotly_unhover", () => tell(chosen));
byId("map").on("plotly_click", ({ points }) => choose(points[0].pointNumber));
