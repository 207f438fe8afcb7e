"use strict";
// Searches and sorts by what a cell prints, so the page needs no figure that it does not show.

const alphabet = new Intl.Collator("en");
const tables = [...document.querySelectorAll("details.table")].map((box) => ({
  box,
  body: box.querySelector("tbody"),
  rows: [...box.querySelector("tbody").rows],
  count: box.querySelector(".count"),
  openAtFirst: box.open,
}));

// A flag or a blank has no key. A mark that follows a figure is an element of its own.
function sortKey(cell, numeric) {
  const text = (cell.firstChild?.textContent ?? "").trim();
  if (!numeric) return text || null;
  const value = Number(text.replaceAll(",", "").replace("−", "-").replace("∞", "Infinity"));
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
  const words = query.toLowerCase().split(/\s+/).filter(Boolean);
  let found = 0;
  // A table above the search box stays whole, or the box would jump while one types.
  for (const table of tables.filter(({ box }) => !box.closest(".unsearched"))) {
    table.texts ??= table.rows.map((row) =>
      [...row.querySelectorAll("th, .text")].map((cell) => cell.textContent).join(" ").toLowerCase(),
    );
    let matches = 0;
    table.rows.forEach((row, index) => {
      const match = words.every((word) => table.texts[index].includes(word));
      if (row.hidden === match) row.hidden = !match;
      matches += match;
    });
    const all = table.rows.length.toLocaleString("en");
    const rows = table.rows.length === 1 ? "row" : "rows";
    table.count.textContent = `${words.length ? `${matches.toLocaleString("en")} of ` : ""}${all} ${rows}`;
    table.body.classList.toggle("searched", words.length > 0);
    table.box.hidden = words.length > 0 && matches === 0;
    // Laying out thousands of rows at every keystroke would freeze a phone.
    table.box.open = words.length ? matches > 0 && found + matches <= 400 : table.openAtFirst;
    found += matches;
  }
  const summary = found === 1 ? "1 row matches." : `${found.toLocaleString("en")} rows match.`;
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
