// Figures are sorted as they read; a missing one goes last either way.
function sortable(table) {
  table.classList.add("sortable");
  const heads = [...table.tHead.rows[0].cells];
  const body = table.tBodies[0];
  const collator = new Intl.Collator(document.documentElement.lang, { numeric: true });
  heads.forEach((head, column) => {
    const numeric = head.classList.contains("number");
    const text = (row) => row.cells[column].textContent;
    const value = (row) => parseFloat(text(row).replaceAll(",", ""));
    const button = document.createElement("button");
    button.append(...head.childNodes);
    head.append(button);
    head.addEventListener("click", () => {
      const before = head.getAttribute("aria-sort");
      const sign = (before ? before === "descending" : !numeric) ? 1 : -1;
      heads.forEach((other) => other.removeAttribute("aria-sort"));
      head.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
      const compare = numeric
        ? (a, b) => isNaN(value(a)) - isNaN(value(b)) || sign * (value(a) - value(b)) || 0
        : (a, b) => sign * collator.compare(text(a), text(b));
      body.append(...[...body.rows].sort(compare));
    });
  });
  return table;
}
