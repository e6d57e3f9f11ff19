"use strict";

const collator = new Intl.Collator("en", { numeric: true });

function dataOf(element) {
  const holder = element.querySelector("script");
  return holder && JSON.parse(holder.textContent);
}

function add(parent, tag, properties = {}) {
  return parent.appendChild(Object.assign(document.createElement(tag), properties));
}

// Only one page of rows is ever in the document, which keeps a large table quick.
function enliven(box) {
  const rows = dataOf(box);
  const heads = [...box.querySelectorAll("th")];
  const body = box.querySelector("tbody");
  const size = body.rows.length;
  const bar = add(box, "div", { className: "pager", hidden: rows.length <= size });
  const search = add(bar, "input", { type: "search", placeholder: "Search", ariaLabel: "Search" });
  const place = add(bar, "span");
  const back = add(bar, "button", { textContent: "Previous" });
  const next = add(bar, "button", { textContent: "Next" });
  let found = rows;
  let first = 0;

  function show(start) {
    first = start;
    body.replaceChildren();
    for (const row of found.slice(first, first + size)) {
      const line = add(body, "tr");
      row.forEach((cell, k) => add(line, "td", { textContent: cell, className: heads[k].className }));
    }
    const last = first + body.rows.length;
    place.textContent = last ? `${first + 1} to ${last} of ${found.length}` : "No match";
    back.disabled = first === 0;
    next.disabled = last >= found.length;
  }

  // Rows that are labelled exactly as asked come first: bus 5 before the price 35.20.
  function filter() {
    const wanted = search.value.trim().toLowerCase();
    const matching = rows.filter((row) => row.some((cell) => cell.toLowerCase().includes(wanted)));
    const exact = (row) => row[0].toLowerCase() === wanted;
    found = wanted ? [...matching.filter(exact), ...matching.filter((row) => !exact(row))] : rows;
    show(0);
  }

  function sort(head, k) {
    const numeric = head.className === "number";
    const descending = head.ariaSort ? head.ariaSort === "ascending" : numeric && k > 0;
    const value = (cell) => Number(cell.replaceAll(",", "").replace("inf", "Infinity"));
    const order = numeric ? (a, b) => value(a) - value(b) : collator.compare;
    rows.sort((a, b) => !a[k] - !b[k] || (descending ? -1 : 1) * order(a[k], b[k]));
    heads.forEach((other) => other.removeAttribute("aria-sort"));
    head.ariaSort = descending ? "descending" : "ascending";
    filter();
  }

  heads.forEach((head, k) => head.addEventListener("click", () => sort(head, k)));
  search.addEventListener("input", filter);
  back.addEventListener("click", () => show(first - size));
  next.addEventListener("click", () => show(first + size));
  show(0);
}

document.querySelectorAll(".table").forEach(enliven);
