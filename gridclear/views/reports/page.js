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
function makeInteractive(box) {
  let parsed;
  const allRows = () => (parsed ??= dataOf(box)); // not before a reader asks, so that the page opens quickly
  const heads = [...box.querySelectorAll("th")];
  const body = box.querySelector("tbody");
  const size = body.rows.length;
  const bar = add(box, "div", { className: "pager", hidden: +box.dataset.rows <= size });
  const search = add(bar, "input", { type: "search", placeholder: "Search", ariaLabel: "Search" });
  const place = add(bar, "span");
  const back = add(bar, "button", { textContent: "Previous" });
  const next = add(bar, "button", { textContent: "Next" });
  let found;
  let first = 0;

  function show(start) {
    first = start;
    found ??= allRows();
    body.replaceChildren();
    for (const row of found.slice(first, first + size)) {
      const line = add(body, "tr");
      row.forEach((cell, k) => add(line, "td", { textContent: cell, className: heads[k].className }));
    }
    showPlace(found.length);
  }

  function showPlace(count) {
    const last = first + body.rows.length;
    place.textContent = last ? `${first + 1} to ${last} of ${count.toLocaleString("en")}` : "No match";
    back.disabled = first === 0;
    next.disabled = last >= count;
  }

  // Rows that are labelled exactly as asked come first: bus 5 before the price 35.20.
  function filter() {
    const rows = allRows();
    const wanted = search.value.trim().toLowerCase();
    const matching = rows.filter((row) => row.some((cell) => cell.toLowerCase().includes(wanted)));
    const exact = (row) => row[0].toLowerCase() === wanted;
    found = wanted ? [...matching.filter(exact), ...matching.filter((row) => !exact(row))] : rows;
    show(0);
  }

  function sort(head, k) {
    const numeric = head.classList.contains("number");
    const descending = head.ariaSort ? head.ariaSort === "ascending" : numeric && k > 0;
    const value = (cell) => Number(cell.replaceAll(",", "").replace("inf", "Infinity"));
    const order = numeric ? (a, b) => value(a) - value(b) : collator.compare;
    allRows().sort((a, b) => !a[k] - !b[k] || (descending ? -1 : 1) * order(a[k], b[k]));
    heads.forEach((other) => other.removeAttribute("aria-sort"));
    head.ariaSort = descending ? "descending" : "ascending";
    filter();
  }

  heads.forEach((head, k) => head.addEventListener("click", () => sort(head, k)));
  search.addEventListener("input", filter);
  back.addEventListener("click", () => show(first - size));
  next.addEventListener("click", () => show(first + size));
  showPlace(+box.dataset.rows);
}

document.querySelectorAll(".table").forEach(makeInteractive);
