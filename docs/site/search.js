// MkDocs's own search needs a server. From a folder, this one looks for all of the words instead.
addEventListener("DOMContentLoaded", () => {
  const results = document.getElementById("mkdocs-search-results");
  if (!results || location.protocol !== "file:") return;
  const make = (tag, properties) => Object.assign(document.createElement(tag), properties);
  const query = new URLSearchParams(location.search).get("q") ?? "";
  const words = query.toLowerCase().split(/\s+/).filter(Boolean);

  function hit(section) {
    const start = Math.max(section.text.toLowerCase().indexOf(words[0]) - 60, 0);
    const article = make("article"), heading = make("h3");
    heading.append(make("a", { href: section.location, textContent: section.title }));
    article.append(heading, make("p", { textContent: `…${section.text.slice(start, start + 220)}…` }));
    return article;
  }

  function show() {
    const has = (text) => words.every((word) => text.toLowerCase().includes(word));
    const found = SECTIONS.filter((each) => words.length && each.location.includes("#") && has(`${each.title} ${each.text}`));
    found.sort((one, other) => has(other.title) - has(one.title));
    results.replaceChildren(...(found.length ? found.map(hit) : [make("p", { textContent: "No results found" })]));
  }

  document.head.append(make("script", { src: "search/sections.js", onload: show }));
});
