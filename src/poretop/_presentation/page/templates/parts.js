// What every view is made of. A user's text only ever becomes a text node.

const { rows, first } = JSON.parse(document.getElementById("data").textContent);
rows.forEach((row, index) => (row.index = index));

const byId = (id) => document.getElementById(id);
const cardOf = (row) => JSON.parse(byId(`card-${row.index}`).textContent);
const linkTo = (row) => `#case/${encodeURIComponent(row.id)}`;
const percent = (share) => (share == null ? "" : `${(100 * share).toFixed(1)}%`);
// Plotly reads tags in its labels.
const inert = (text) => String(text).replace(/&/g, "&amp;").replace(/</g, "&lt;").replace(/>/g, "&gt;");

function make(tag, attributes = {}, ...children) {
  const node = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) node[name] = value;
    else if (value != null && value !== false) node.setAttribute(name, value);
  }
  node.append(...children.flat().filter((child) => child != null && child !== false));
  return node;
}

function picture(drawn, caption = drawn.title, alt = caption) {
  const colours = drawn.colours && make("i", { style: `background: linear-gradient(90deg, ${drawn.colours})` });
  return make("figure", {},
    make("figcaption", {}, caption),
    make("div", { class: "frame", style: `--aspect: ${drawn.aspect}` },
      make("img", { src: drawn.image, alt, style: `aspect-ratio: ${1 / drawn.aspect}` }),
      make("div", { class: "scale" }, make("i", { style: `width: ${100 * drawn.bar}%` }), drawn.barText),
      colours && make("div", { class: "colours" }, drawn.ends[0], colours, drawn.ends[1])));
}

function cover(row, caption) {
  const card = cardOf(row), alt = `The design of ${row.name}`;
  if (!card) return make("figure", {}, make("figcaption", {}, caption));
  if (!card.rendering) return picture(card.design, caption, alt);
  return make("figure", {}, make("figcaption", {}, caption), make("img", { class: "rendering", src: card.rendering, alt }));
}

// Plotly needs its place on the page before it draws.
function whenPlaced(node, draw) {
  setTimeout(() => node.offsetParent && draw());
  return node;
}

function plot({ x, y, logX, lines, onPoint }) {
  const node = make("div", { class: "plot", role: "img", "aria-label": `${y} against ${x}` });
  const traces = lines.map((line) => ({
    x: line.x, y: line.y, name: inert(line.name ?? ""), text: line.text?.map(inert), customdata: line.rows,
    connectgaps: false, line: { color: line.colour, width: line.name === "design" ? 3.5 : 2, dash: ["solid", "dash", "dot"][line.style ?? 0] },
    marker: { symbol: ["circle", "square", "diamond"][line.style ?? 0] },
    mode: line.rows || line.x.length < 12 ? "lines+markers" : "lines",
  }));
  const hasLongLegend = lines.length > 1 && lines[0].rows;
  if (hasLongLegend) node.style.height = `${17 + 1.2 * lines.length}rem`;
  const axis = (text) => ({ title: { text: inert(text), standoff: 8 }, automargin: true, zeroline: false });
  const layout = {
    xaxis: { ...axis(x), ...(logX && { type: "log" }) }, yaxis: axis(y),
    showlegend: lines.length > 1, legend: { orientation: hasLongLegend ? "v" : "h", x: 0, y: 1.02, yanchor: "bottom", maxheight: 0.6, font: { size: 11 } },
    margin: { l: 10, r: 10, t: 20, b: 10 }, font: { family: "system-ui, sans-serif", size: 12 }, dragmode: false,
  };
  return whenPlaced(node, async () => {
    await Plotly.newPlot(node, traces, layout, { displayModeBar: false, responsive: true });
    if (onPoint) node.on("plotly_click", (event) => onPoint(event.points[0].customdata));
  });
}

function columnsOf(text, Type) {
  const values = new Type(Uint8Array.from(atob(text), (sign) => sign.charCodeAt(0)).buffer);
  return [0, 1, 2].map((n) => values.subarray((n * values.length) / 3, ((n + 1) * values.length) / 3));
}

function solid(surface) {
  const node = make("div", { class: "solid", tabindex: 0, role: "img", "aria-label": "The part. Drag it, or use the arrow keys, to turn it." });
  // Plotly's lighting needs coordinates near 1.
  const [x, y, z] = columnsOf(surface.points, Uint16Array).map((axis) => Float32Array.from(axis, (v) => v / 655));
  const [i, j, k] = columnsOf(surface.triangles, Uint32Array);
  const mesh = {
    type: "mesh3d", x, y, z, i, j, k, color: "#b9c4d0", flatshading: true, hoverinfo: "skip",
    lighting: { ambient: 0.35, diffuse: 0.75, specular: 0.1, facenormalsepsilon: 0 },
    lightposition: { x: 1e4, y: 2e4, z: 3e4 },
  };
  const hidden = { visible: false }, eye = { x: 1.1, y: -1.9, z: 1.5 };
  const scene = { xaxis: hidden, yaxis: hidden, zaxis: hidden, aspectmode: "data", dragmode: "turntable", camera: { eye } };
  node.onkeydown = (event) => {
    const [turn, lift] = { ArrowLeft: [0.2, 0], ArrowRight: [-0.2, 0], ArrowUp: [0, -0.3], ArrowDown: [0, 0.3] }[event.key] ?? [];
    if (turn === undefined) return;
    event.preventDefault();
    const { x, y, z } = node.layout.scene.camera.eye, cos = Math.cos(turn), sin = Math.sin(turn);
    Plotly.relayout(node, { "scene.camera.eye": { x: cos * x - sin * y, y: sin * x + cos * y, z: z + lift } });
  };
  return whenPlaced(node, () =>
    Plotly.newPlot(node, [mesh], { scene, margin: { l: 0, r: 0, t: 0, b: 0 } }, { displayModeBar: false, responsive: true }));
}

function replace(node, ...children) {
  node.querySelectorAll(".js-plotly-plot").forEach((old) => Plotly.purge(old));
  node.replaceChildren(...children.flat(2).filter(Boolean));
}
