"use strict";
// Searches and sorts by what a cell prints, so the page needs no figure that it does not show.

const texts = JSON.parse(document.body.dataset.words);
const alphabet = new Intl.Collator(document.documentElement.lang);
const tables = [...document.querySelectorAll("details.table")].map((box) => ({
  box,
  body: box.querySelector("tbody"),
  rows: [...box.querySelector("tbody").rows],
  count: box.querySelector(".count"),
  openAtFirst: box.open,
}));

function say(key, counts) {
  const grouped = (count) => count.toLocaleString("en").replaceAll(",", () => texts.group);
  return texts[key].replace(/\{(\w+)\}/g, (_, name) => grouped(counts[name]));
}

// Few people type accents into a search box.
function plain(text) {
  return text.normalize("NFD").replace(/[\u0300-\u036f]/g, "").toLowerCase();
}

// A flag or a blank has no key. A mark that follows a figure is an element of its own.
function sortKey(cell, numeric) {
  const text = (cell.firstChild?.textContent ?? "").trim();
  if (!numeric) return text || null;
  const digits = text.replaceAll(texts.group, "").replace(texts.decimal, ".");
  const value = Number(digits.replace("−", "-").replace("∞", "Infinity"));
  return text === "" || Number.isNaN(value) ? null : value;
}

function sort(table, heading) {
  const numeric = !heading.classList.contains("text");
  const turns = numeric ? ["descending", "ascending"] : ["ascending", "descending"];
  const order = turns[turns.indexOf(heading.getAttribute("aria-sort")) + 1];
  for (const other of table.box.querySelectorAll("[aria-sort]")) other.removeAttribute("aria-sort");
  let rows = table.rows;
  if (order) {
    heading.setAttribute("aria-sort", order);
    const sign = order === "ascending" ? 1 : -1;
    const compare = numeric ? (a, b) => a - b : alphabet.compare;
    const keyed = rows.map((row) => [sortKey(row.cells[heading.dataset.column], numeric), row]);
    keyed.sort(([a], [b]) =>
      a === null || b === null ? (a === null) - (b === null) : sign * compare(a, b),
    );
    rows = keyed.map(([, row]) => row);
  }
  table.body.classList.toggle("sorted", Boolean(order));
  table.body.replaceChildren();
  for (const row of rows) table.body.append(row);
}

function search(query) {
  const words = plain(query).split(/\s+/).filter(Boolean);
  let found = 0;
  // A table above the search box stays whole, or the box would jump while one types.
  for (const table of tables.filter(({ box }) => !box.closest(".unsearched"))) {
    table.texts ??= table.rows.map((row) =>
      plain([...row.querySelectorAll("th, .text")].map((cell) => cell.textContent).join(" ")),
    );
    let matches = 0;
    table.rows.forEach((row, index) => {
      const match = words.every((word) => table.texts[index].includes(word));
      if (row.hidden === match) row.hidden = !match;
      matches += match;
    });
    const count = table.rows.length;
    const key = (words.length ? "of_" : "") + (count === 1 ? "one_row" : "rows");
    table.count.textContent = say(key, { count, found: matches });
    table.body.classList.toggle("searched", words.length > 0);
    table.box.hidden = words.length > 0 && matches === 0;
    // Laying out thousands of rows at every keystroke would freeze a phone.
    table.box.open = words.length ? matches > 0 && found + matches <= 400 : table.openAtFirst;
    found += matches;
  }
  const summary = say(found === 1 ? "one_match" : "matches", { count: found });
  document.querySelector("#found").textContent = words.length ? summary : "";
}

for (const table of tables) {
  for (const heading of table.box.querySelectorAll("th[data-column]")) {
    const button = document.createElement("button");
    button.type = "button";
    button.append(...heading.childNodes);
    button.addEventListener("click", () => sort(table, heading));
    heading.append(button);
  }
}
for (const control of document.querySelectorAll(".needs-script")) control.hidden = false;
document.querySelector("#search")?.addEventListener("input", (event) => search(event.target.value));

function openLinked() {
  const target = document.getElementById(location.hash.slice(1));
  if (target instanceof HTMLDetailsElement) target.open = true;
}
addEventListener("hashchange", openLinked);
openLinked();

let closed = [];
addEventListener("beforeprint", () => {
  closed = [...document.querySelectorAll("details:not([open])")];
  for (const box of closed) box.open = true;
});
addEventListener("afterprint", () => {
  for (const box of closed) box.open = false;
});
