// A click on a heading sorts its table. Undefined scores stay at the bottom.

function sortBy(heading) {
  const column = heading.cellIndex;
  const body = heading.closest("table").tBodies[0];
  const order = heading.ariaSort ?? (column === 0 ? "descending" : "ascending");
  const sign = order === "ascending" ? -1 : 1;
  for (const other of heading.parentElement.cells) other.ariaSort = null;
  heading.ariaSort = sign > 0 ? "ascending" : "descending";

  const compare = (first, second) => {
    const [a, b] = [first, second].map((row) => row.cells[column].textContent);
    if (column === 0) return sign * a.localeCompare(b, undefined, { numeric: true });
    const [x, y] = [a, b].map(parseFloat);
    return isNaN(x) - isNaN(y) || sign * (x - y) || 0;
  };
  body.append(...[...body.rows].sort(compare));
}

for (const heading of document.querySelectorAll("thead th")) {
  heading.addEventListener("click", () => sortBy(heading));
}
