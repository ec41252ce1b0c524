// The table, the gallery and the sweeps, and the choice of view by the address.

const PAGE = 48, MOST_PLOTS = 12, MOST_LINES = 18;
const COLOURS = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#000000"]; // Okabe and Ito's
const GREEK = { τ: "tau", δ: "delta", μ: "mu", µ: "mu", ξ: "xi", σ: "min_energy", η: "overpotential" };
const view = { order: null, sign: 1, page: 0, ticked: [], scroll: 0 };

function groupBy(list, keyOf) {
  const groups = new Map();
  for (const each of list) (groups.get(keyOf(each)) ?? groups.set(keyOf(each), []).get(keyOf(each))).push(each);
  return [...groups.values()];
}

function sweptKeys(list) {
  const keys = new Set(list.flatMap((row) => Object.keys(row.settings).filter((key) => !row.derived.includes(key))));
  return [...keys].filter((key) => new Set(list.map((row) => row.settings[key]).filter(Boolean)).size > 1);
}

// A number and its unit, or else the text.
function quantity(text = "") {
  const [, number, unit] = text.match(/^([-+]?[\d.]+(?:e[-+]?\d+)?)(?: (.+))?$/i) ?? [];
  return number ? { number: Number(number), unit: unit ?? "" } : { text };
}

const share = (key) => ({ value: (row) => row[key] == null ? null : 100 * row[key], text: (row) => percent(row[key]), kind: "number" });
const columns = [
  { title: "Case", word: "case", value: (row) => row.name, text: (row) => make("a", { href: linkTo(row) }, row.name) },
  { title: "Result", word: "result", value: (row) => row.value, text: (row) => row.text ?? row.warnings[0].split(":")[0], kind: "number" },
  { title: "Gain", word: "gain", ...share("gain") },
  { title: "Over best baseline", word: "lead", ...share("lead") },
  { title: "Error", word: "error", ...share("error") },
  {
    title: "Warnings", word: "warnings", kind: "remark", value: (row) => row.warnings.join("; "),
    text: (row) => make("div", { title: row.warnings.join("; ") }, row.warnings.join("; ")),
  },
  // These come last, as there may be more of them than fit the screen.
  ...sweptKeys(rows).map((key) => ({
    title: key, word: key.split(".").pop(), text: (row) => row.settings[key] ?? "",
    value: (row) => quantity(row.settings[key]).number ?? row.settings[key],
  })),
];

const SIGNS = { "<": [-1], "<=": [-1, 0], "=": [0], "==": [0], "!=": [-1, 1], ">=": [0, 1], ">": [1] };

// What a term can name: a column, or any setting by its whole key or its last part.
function valueNamed(word) {
  const column = columns.find((each) => [each.word, each.title.toLowerCase()].includes(word));
  const key = [...new Set(rows.flatMap((row) => Object.keys(row.settings)))]
    .find((each) => [each.toLowerCase(), each.split(".").pop().toLowerCase()].includes(word));
  if (word === "model") return (row) => row.model;
  return column?.value ?? (key && ((row) => quantity(row.settings[key]).number ?? row.settings[key]));
}

// Returns a test of rows, or the reason why the term is not understood.
function understood(term) {
  const [, kind, number, panel] = term.match(/^(fig|table)(?:ure)?\.?(\d+)([a-d]?)$/) ?? [];
  if (kind && rows.some((row) => row.items.length)) {
    const item = new RegExp(`^${kind}\\w* ${number}${panel || "[a-z]?"}$`, "i");
    return (row) => row.items.some((each) => item.test(each));
  }
  if (!/[<>=]/.test(term)) {
    return (row) => (row.words ??= [row.name, row.model, row.notes, row.advice, ...row.warnings,
      ...Object.values(row.settings)].join(" ").toLowerCase()).includes(term);
  }
  const [, word, sign, text] = term.match(/^([\w.]+)([<>=!]+)([^<>=]+?)%?$/) ?? [];
  if (!SIGNS[sign]) return `“${term}” is not understood: write a name, one of < <= = != >= >, and a value`;
  const valueOf = valueNamed(word), limit = Number(text);
  if (!valueOf) return `“${term}” is not understood: no column or setting is named ${word}`;
  if (Number.isNaN(limit) && /[<>]/.test(sign)) return `“${term}” is not understood: ${text} is no number`;
  return (row) => {
    const value = valueOf(row);
    if (value == null) return false;
    if (typeof value === "number" && !Number.isNaN(limit)) return SIGNS[sign].includes(Math.sign(value - limit));
    return !/[<>]/.test(sign) && (String(value).toLowerCase() === text) === (sign !== "!=");
  };
}

function filterTests() {
  return byId("filter").value.toLowerCase().replace(/≥/g, ">=").replace(/≤/g, "<=")
    .replace(/\s*([<>=]+|!=)\s*/g, "$1").replace(/[τδμµξση](?=[<>=!])/g, (letter) => GREEK[letter])
    .replace(/\b(fig\.?|figure|table) +(?=\d)/g, (words, word) => (rows.some((row) => row.items.length) ? word : words))
    .split(/[\s;]+|,(?!\d)/).map(understood);
}

function listed() {
  const tests = filterTests();
  const kept = rows.filter((row) => tests.every((test) => typeof test === "function" && test(row)));
  const { compare } = new Intl.Collator(undefined, { numeric: true });
  return !view.order ? kept : kept.sort((one, other) => {
    const [a, b] = [one, other].map(view.order.value);
    if (a == null || b == null) return (a == null) - (b == null);
    return view.sign * (typeof a === "number" && typeof b === "number" ? a - b : compare(a, b));
  });
}

function tick(row, isTicked) {
  view.ticked = view.ticked.filter((each) => each !== row).concat(isTicked ? [row] : []).slice(-2);
  byId("cases").querySelectorAll("input").forEach((box) => (box.checked = view.ticked.includes(rows[box.value])));
  byId("compare").disabled = view.ticked.length < 2;
}

function showCases() {
  const all = listed(), start = PAGE * view.page, shown = all.slice(start, start + PAGE);
  view.ticked = view.ticked.filter((row) => all.includes(row));
  byId("compare").disabled = view.ticked.length < 2;
  replace(byId("cases").tBodies[0], shown.map((row) => make("tr", {},
    make("td", {}, make("input", {
      type: "checkbox", value: row.index, checked: view.ticked.includes(row), "aria-label": `Compare ${row.name}`,
      onchange: (event) => tick(row, event.target.checked),
    })),
    columns.map((column) => make("td", { class: column.kind }, column.text(row))))));
  replace(byId("gallery"), shown.map((row) => make("a", { href: linkTo(row) },
    cover(row, [make("b", {}, row.name), " ", make("small", {}, row.failed ? row.warnings[0] : row.text)]))));
  byId("count").textContent = all.length ? `${start + 1}–${start + shown.length} of ${all.length}` 
    : filterTests().find((test) => typeof test === "string") ?? "No case matches";
  for (const [id, isOff] of [["earlier", !start], ["later", start + PAGE >= all.length]]) {
    Object.assign(byId(id), { disabled: isOff, hidden: rows.length <= PAGE });
  }
}

// Lines join the cases that differ in this key alone.
function sweep(list, key, keys, measure) {
  const values = list.map((row) => quantity(row.settings[key]));
  const isNumeric = values.every((each) => each.unit === values[0].unit && each.number != null);
  const xOf = (row) => (isNumeric ? quantity(row.settings[key]).number : inert(row.settings[key]));
  const others = (row) => JSON.stringify(keys.map((each) => each !== key && row.settings[each]));
  const groups = groupBy(list, others).map((line) => line.sort((a, b) => xOf(a) - xOf(b)));
  const differing = sweptKeys(list).filter((each) => each !== key);
  const nameOf = (row) => differing.map((each) => `${each.split(".").pop()} ${row.settings[each] ?? "unset"}`).join(", ");
  // Beyond what a legend can hold, the lines are joined in one trace, and hovering names their cases.
  const traces = groups.length > MOST_LINES ? [groups.flatMap((line) => [...line, null])] : groups;
  const numbers = values.map((each) => each.number);
  return plot({
    x: key + (isNumeric && values[0].unit ? ` (${values[0].unit})` : ""),
    y: `${list[0].model}: ${measure === "value" ? list[0].quantity : "gain (%)"}`,
    logX: isNumeric && Math.min(...numbers) > 0 && Math.max(...numbers) > 30 * Math.min(...numbers),
    lines: traces.map((points, index) => {
      const column = (get) => points.map((row) => row && get(row));
      return {
        x: column(xOf), y: column((row) => row[measure] * (measure === "value" ? 1 : 100)),
        name: nameOf(points[0]), colour: COLOURS[index % COLOURS.length], style: Math.floor(index / COLOURS.length),
        text: column((row) => row.name), rows: column((row) => row.index),
      };
    }),
    onPoint: (index) => (location.hash = linkTo(rows[index])),
  });
}

// The gain of given patterns against each cost of making them, a point for each case.
function costPlots(list) {
  const labels = new Set(list.flatMap((row) => Object.keys(row.costs)));
  return [...labels].map((label) => [label, list.filter((row) => label in row.costs)])
    .filter(([, points]) => points.length > 1).map(([label, points]) => {
      const spaced = (get) => points.flatMap((row) => [get(row), null]);
      return plot({
        x: label, y: `gain over the ${points[0].monolith} (%)`,
        lines: [{
          x: spaced((row) => row.costs[label]), y: spaced((row) => 100 * row.gain), name: "", colour: COLOURS[0],
          text: spaced((row) => row.name), rows: spaced((row) => row.index),
        }],
        onPoint: (index) => (location.hash = linkTo(rows[index])),
      });
    });
}

function showSweeps() {
  const measure = byId("measure").value, finished = rows.filter((row) => row[measure] != null);
  const plots = groupBy(finished, (row) => `${row.model} ${row.quantity}`).flatMap((list) => {
    const keys = sweptKeys(list);
    const swept = keys.slice(0, MOST_PLOTS).map((key) => sweep(list.filter((row) => key in row.settings), key, keys, measure));
    return [...costPlots(list), ...swept];
  });
  byId("sweeps").hidden = measure === "value" && !plots.length;
  replace(byId("sweep-plots"), plots);
}

// The view outlives a reload, where the browser allows a page from a file to store anything.
const STORED = `poretop ${location.pathname}`;

function storeView() {
  const stored = { ...view, order: view.order?.title, ticked: [], filter: byId("filter")?.value };
  try { sessionStorage.setItem(STORED, JSON.stringify(stored)); } catch { /* It starts afresh. */ }
}

function restoreView() {
  try {
    const { filter, order, ...rest } = JSON.parse(sessionStorage.getItem(STORED));
    Object.assign(view, rest, { order: columns.find((column) => column.title === order) });
    if (byId("filter")) byId("filter").value = filter ?? "";
    if (PAGE * view.page >= rows.length) view.page = 0;
  } catch { /* It starts afresh. */ }
}

function setUpTable() {
  const showOrder = () => cells.forEach((cell, index) => {
    if (columns[index] === view.order) cell.setAttribute("aria-sort", view.sign > 0 ? "ascending" : "descending");
    else cell.removeAttribute("aria-sort");
  });
  const sortBy = (column) => {
    Object.assign(view, { sign: view.order === column ? -view.sign : 1, order: column, page: 0 });
    showOrder();
    showCases();
  };
  const cells = columns.map((column) => make("th", { scope: "col", class: column.kind === "number" && "number" },
    make("button", { onclick: () => sortBy(column) }, column.title)));
  byId("cases").append(make("thead", {}, make("tr", {}, make("td"), cells)), make("tbody"));
  const turnTo = (page) => { view.page = page; showCases(); };
  byId("filter").oninput = () => turnTo(0);
  byId("earlier").onclick = () => turnTo(view.page - 1);
  byId("later").onclick = () => turnTo(view.page + 1);
  byId("measure").onchange = showSweeps;
  byId("compare").onclick = () => (location.hash = `#case/${view.ticked.map((row) => encodeURIComponent(row.id)).join("/")}`);
  showOrder();
  showCases();
}

function route(event) {
  const [kind, ...ids] = location.hash.slice(1).split("/");
  const chosen = ids.map((id) => rows.find((row) => encodeURIComponent(row.id) === id)).filter(Boolean).slice(0, 2);
  const isDetail = kind === "case" && chosen.length > 0;
  byId("study").hidden = isDetail;
  byId("detail").hidden = !isDetail;
  replace(byId("detail"), isDetail ? caseView(chosen) : []);
  if (!isDetail && rows.length > 1) showSweeps();
  if (!isDetail && rows.length === 1) replace(byId("only-case"), details(rows[0]));
  if (event && !byId(kind)) byId(isDetail ? "detail" : "study").querySelector("h1").focus({ preventScroll: true });
  if (isDetail) scrollTo(0, 0);
  else if (!event || !byId(kind)) scrollTo(0, view.scroll);
}

function enlarge(button) {
  const dialog = byId("enlarged");
  dialog.querySelector("img")?.remove();
  dialog.append(button.firstChild.cloneNode());
  dialog.showModal();
}

replace(byId("answer-picture"), cover(rows[first], ""));
replace(byId("answer-part"), partLink(rows[first]));
document.querySelectorAll(".enlarge").forEach((button) => (button.onclick = () => enlarge(button)));
history.scrollRestoration = "manual";
restoreView();
if (rows.length > 1) setUpTable();
const isInStudy = () => !byId("study").hidden && !location.hash.startsWith("#case/");
addEventListener("scroll", () => isInStudy() && (view.scroll = scrollY));
addEventListener("click", () => isInStudy() && (view.scroll = scrollY), { capture: true });
addEventListener("pagehide", storeView);
addEventListener("hashchange", route);
route();
