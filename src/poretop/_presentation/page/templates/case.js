// One case, and two side by side.

const section = (title, ...content) => make("section", {}, make("h2", {}, title), ...content);

function heading(row) {
  return make("div", {},
    make("h1", { tabindex: -1 }, row.name),
    make("p", { class: "quiet" }, `${row.model}, ${row.conditions}`),
    make("p", { class: "finding" }, row.finding),
    row.failed && make("p", { class: "warning" }, row.warnings[0]),
    make("p", { class: "advice" }, row.advice, " ", partLink(row)),
    row.log && make("p", {}, make("a", { href: href(row.log) }, "The log of that step")),
    row.details.length > 0 && make("ul", { class: "details" }, row.details.map((each) => make("li", {}, each))),
    row.failed ? [] : row.warnings.map((warning) => make("p", { class: "warning" }, warning)));
}

// Two cases that give the same quantity share a scale.
function bars(row, other) {
  const sizes = (each) => cardOf(each)?.bars.map(([, value]) => Math.abs(value)) ?? [];
  const most = Math.max(...sizes(row), ...(other?.quantity === row.quantity ? sizes(other) : [])) || 1;
  return make("div", { class: "bars" }, cardOf(row).bars.flatMap(([name, value, colour]) => [
    make("span", {}, name),
    make("span", {}, make("i", { style: `width: ${(65 * Math.abs(value)) / most}%; background: ${colour}` }), value.toPrecision(4)),
  ]));
}

function settings(row, other) {
  const differs = (key) => other && other.settings[key] !== row.settings[key];
  return make("div", { class: "scrolls" }, make("table", {}, Object.entries(row.settings).map(([key, value]) =>
    make("tr", {}, make("th", { scope: "row" }, key), make("td", {}, differs(key) ? make("mark", {}, value) : value)))));
}

// Always the same number of sections, some of them empty, so that two cases stay in line.
function details(row, other) {
  const card = cardOf(row) ?? { bars: [], plots: [] }, hasBars = card.bars.length > 0;
  const pictures = (list) => make("div", { class: list[0].aspect > 1.2 ? "tiles tall" : "tiles" }, list.map((each) => picture(each)));
  const abridged = card.isAbridged && make("p", { class: "quiet" }, "To keep this page small, more pictures are only in sheet.png.");
  return [
    row.notes && make("p", {}, row.notes),
    card.surfaces && section("In three dimensions", make("p", { class: "quiet" }, "Drag to turn it."), card.surfaces.map(solid)),
    hasBars && section("Beside its baselines", pictures([card.design, ...(card.baselines ?? [])])),
    hasBars && make("div", {}, make("h3", {}, row.quantity), bars(row, other)),
    card.fields ? section("Fields", pictures(card.fields), abridged) : abridged,
    card.plots.length > 0 && section("Curves and convergence", make("div", { class: "plots" }, card.plots.map(plot))),
    card.experiments?.length > 0 && section("Experiments", make("div", { class: "plots" }, card.experiments.map(plot))),
    section("Settings", settings(row, other)),
    row.files.length > 0 && section("Files", make("div", { class: "files" }, row.files.map((file) => fileLink(row, file)))),
  ].map((part) => part || make("div"));
}

function caseView(chosen) {
  const back = make("p", {}, make("a", { href: "#" }, "← The study"));
  const columns = chosen.map((row, side) => make("article", {}, heading(row), details(row, chosen[1 - side])));
  return [back, make("div", { class: "pair" }, columns)];
}
