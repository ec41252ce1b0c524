// One case, and two side by side.

const section = (title, ...content) => [make("h2", {}, title), ...content];

function heading(row) {
  return [
    make("h1", { tabindex: -1 }, row.name),
    make("p", { class: "quiet" }, `${row.model}, ${row.conditions}`),
    make("p", { class: "finding" }, row.finding),
    make("p", { class: "advice" }, row.advice),
    ...row.warnings.map((warning) => make("p", { class: "warning" }, warning)),
  ];
}

function bars(row, card) {
  const most = Math.max(...card.bars.map(([, value]) => value));
  return make("div", { class: "bars" }, card.bars.flatMap(([name, value, colour]) => [
    make("span", {}, name),
    make("span", {}, make("i", { style: `width: ${(65 * value) / most}%; background: ${colour}` }), value.toPrecision(4)),
  ]));
}

function settings(row, other) {
  const differs = (key) => other && other.settings[key] !== row.settings[key];
  return make("div", { class: "scrolls" }, make("table", {}, Object.entries(row.settings).map(([key, value]) =>
    make("tr", {}, make("th", { scope: "row" }, key), make("td", {}, differs(key) ? make("mark", {}, value) : value)))));
}

function details(row, other) {
  const card = cardOf(row), parts = row.notes ? [make("p", {}, row.notes)] : [];
  const pictures = (list) => make("div", { class: list[0].aspect > 1.2 ? "tiles tall" : "tiles" }, list.map((each) => picture(each)));
  if (card) {
    if (card.surface) parts.push(section("In three dimensions", make("p", { class: "quiet" }, "Drag to turn it."), solid(card.surface)));
    if (card.bars.length) {
      const designs = pictures([card.design, ...(card.baselines ?? [])]);
      parts.push(section("Beside its baselines", designs, make("h3", {}, row.quantity), bars(row, card)));
    }
    if (card.fields) parts.push(section("Fields", pictures(card.fields)));
    if (card.isAbridged) parts.push(make("p", { class: "quiet" }, "To keep this page small, more pictures are only in sheet.png."));
    if (card.plots.length) parts.push(section("Curves and convergence", make("div", { class: "plots" }, card.plots.map(plot))));
  }
  const link = (path, text) => make("a", { href: path.split("/").map(encodeURIComponent).join("/") }, text);
  const links = [...row.files.map((file) => link(`cases/${row.id}/${file}`, file)), ...row.logs.map((log) => link(log, log))];
  parts.push(section("Settings", settings(row, other)));
  if (links.length) parts.push(section("Files", make("div", { class: "files" }, links)));
  return parts.flat();
}

function caseView(chosen) {
  const back = make("p", {}, make("a", { href: "#" }, "← The study"));
  const columns = chosen.map((row, side) => make("article", {}, heading(row), details(row, chosen[1 - side])));
  return [back, make("div", { class: "pair" }, columns)];
}
