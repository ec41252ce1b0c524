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

const href = (path) => path.split("/").map(encodeURIComponent).join("/");

// Every case's solids have the same name, so each is saved under one that says what it is.
function fileLink(row, file, text = file) {
  const isSolid = /\.(stl|3mf|dxf|svg)$/.test(file);
  const download = isSolid && `${row.id}-${file.replace("/", "-")}`;
  return make("a", { href: href(`cases/${row.id}/${file}`), download }, text);
}

const partLink = (row) => row.part && fileLink(row, row.part, "Download the advised part");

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
  const card = cardOf(row);
  if (!card) return make("figure", {}, make("figcaption", {}, caption));
  const title = card.cover?.title ?? "", alt = `${row.name}: ${title || "the electrode"}`;
  // In the gallery, only what is not the design needs its name.
  caption = !caption ? title : /^(design|$)/.test(title) ? caption : [...caption, make("small", {}, `, ${title}`)];
  if (!card.rendering) return picture(card.cover?.image ? card.cover : card.design, caption, alt);
  return make("figure", {}, make("figcaption", {}, caption), make("img", { class: "rendering", src: card.rendering, alt }));
}

// Plotly needs its place on the page before it draws.
function whenPlaced(node, draw) {
  setTimeout(() => node.offsetParent && draw());
  return node;
}

// Plotly would label both 0.005 and 0.5 as 5.
function logTicks(numbers) {
  const [low, high] = [Math.min(...numbers), Math.max(...numbers)].map(Math.log10);
  const steps = high - low > 3 ? [1] : high - low > 1.5 ? [1, 3] : [1, 2, 5], tickvals = [];
  for (let power = Math.floor(low); power <= Math.ceil(high); power++) {
    tickvals.push(...steps.map((step) => Number(`${step}e${power}`)));
  }
  return { type: "log", tickvals, ticktext: tickvals.map(String) };
}

function plot({ x, y, logX, logY, isEqual, lines, onPoint, level, events = [] }) {
  const node = make("div", { class: "plot", role: "img", "aria-label": `${y} against ${x}` });
  const traces = lines.map((line) => ({
    x: line.x, y: line.y, name: inert(line.name ?? ""), text: line.text?.map(inert), customdata: line.rows,
    connectgaps: false, line: { color: line.colour, width: line.name === "design" ? 3.5 : 2, dash: ["solid", "dash", "dot"][line.look === "dotted" ? 2 : line.style ?? 0] },
    marker: { color: line.colour, symbol: ["circle", "square", "diamond"][line.style ?? 0] },
    showlegend: line.name !== "",
    mode: line.look === "points" ? "markers" : line.rows || line.x.length < 12 ? "lines+markers" : "lines",
  }));
  const hasLongLegend = lines.length > 1 && lines[0].rows;
  if (hasLongLegend) node.style.height = `${17 + 1.2 * lines.length}rem`;
  const axis = (text) => ({ title: { text: inert(text), standoff: 8 }, automargin: true, zeroline: false });
  const layout = {
    xaxis: { ...axis(x), ...(logX && logTicks(lines.flatMap((line) => line.x).filter((each) => each > 0))) },
    yaxis: { ...axis(y), ...(logY && logTicks(lines.flatMap((line) => line.y).filter((each) => each > 0))), ...(isEqual && { scaleanchor: "x" }) },
    shapes: [
      ...(level == null ? [] : [{ type: "line", xref: "paper", x0: 0, x1: 1, y0: level, y1: level, line: { color: "#566270", width: 1 } }]),
      ...events.map((event) => ({
        type: "line", yref: "paper", x0: event.x, x1: event.x, y0: 0, y1: 1, line: { color: event.colour, width: 1.5, dash: "dot" },
        label: { text: inert(event.name), textposition: "end", xanchor: "right", font: { color: event.colour, size: 11 } },
      })),
    ],
    showlegend: lines.length > 1, legend: { orientation: hasLongLegend ? "v" : "h", x: 0, y: 1.02, yanchor: "bottom", maxheight: 0.6, font: { size: 11 } },
    margin: { l: 10, r: 10, t: 20, b: 10 }, font: { family: "system-ui, sans-serif", size: 12 }, dragmode: false,
  };
  return whenPlaced(node, async () => {
    await Plotly.newPlot(node, traces, layout, { displayModeBar: false, responsive: true });
    if (onPoint) node.on("plotly_click", (event) => onPoint(event.points[0].customdata));
  });
}

function valuesOf(text, Type) {
  return new Type(Uint8Array.from(atob(text), (sign) => sign.charCodeAt(0)).buffer);
}

function columnsOf(text, Type) {
  const values = valuesOf(text, Type);
  return [0, 1, 2].map((n) => values.subarray((n * values.length) / 3, ((n + 1) * values.length) / 3));
}

const EYE = { x: 1.1, y: -1.9, z: 1.5 };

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
  if (surface.bodies) mesh.vertexcolor = Array.from(valuesOf(surface.bodies, Uint16Array), (body) => surface.colours[body]);
  const hidden = { visible: false }, eye = { ...EYE };
  const scene = { xaxis: hidden, yaxis: hidden, zaxis: hidden, aspectmode: "data", dragmode: "turntable", camera: { eye } };
  node.onkeydown = (event) => {
    const [turn, lift] = { ArrowLeft: [0.2, 0], ArrowRight: [-0.2, 0], ArrowUp: [0, -0.3], ArrowDown: [0, 0.3] }[event.key] ?? [];
    if (turn === undefined) return;
    event.preventDefault();
    const { x, y, z } = node.layout.scene.camera.eye, cos = Math.cos(turn), sin = Math.sin(turn);
    Plotly.relayout(node, { "scene.camera.eye": { x: cos * x - sin * y, y: sin * x + cos * y, z: z + lift } });
  };
  // The wheel scrolls the page, so buttons zoom. Plotly would take it even when it does not zoom.
  node.addEventListener("wheel", (event) => event.stopPropagation(), { capture: true });
  const moveEye = (move) => Plotly.relayout(node, { "scene.camera.eye": move(node.layout.scene.camera.eye) });
  const zoom = (factor) => moveEye(({ x, y, z }) => ({ x: factor * x, y: factor * y, z: factor * z }));
  const controls = make("div", { class: "controls" },
    make("button", { onclick: () => zoom(0.8) }, "Closer"),
    make("button", { onclick: () => zoom(1.25) }, "Further"),
    make("button", { onclick: () => moveEye(() => ({ ...EYE })) }, "Reset the view"));
  const settings = { displayModeBar: false, responsive: true, scrollZoom: false };
  whenPlaced(node, () => Plotly.newPlot(node, [mesh], { scene, margin: { l: 0, r: 0, t: 0, b: 0 } }, settings));
  return make("div", {}, make("h3", {}, surface.title), controls, node);
}

function replace(node, ...children) {
  node.querySelectorAll(".js-plotly-plot").forEach((old) => Plotly.purge(old));
  node.replaceChildren(...children.flat(2).filter(Boolean));
}
