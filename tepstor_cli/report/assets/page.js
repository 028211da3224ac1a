// The year switch, the filters and sorting.
const all = (selector) => [...document.querySelectorAll(selector)];
const map = createMap(JSON.parse(document.getElementById("map-data").textContent));
const state = { year: all("#years button").at(-1)?.value, onlyNew: false };

function update(change) {
  Object.assign(state, change);
  for (const button of all("#years button")) button.setAttribute("aria-pressed", button.value === state.year);
  for (const part of all("[data-year]")) part.hidden = part.dataset.year !== state.year;
  for (const label of all(".year")) label.textContent = state.year;
  for (const box of all(".only-new")) box.checked = state.onlyNew;
  document.body.classList.toggle("new-only", state.onlyNew);
  map.showYear(state.year, state.onlyNew);
}

// Numbers sort largest first, names from A; a second click reverses.
function sortBy(heading) {
  const isText = heading.classList.contains("text");
  const before = heading.getAttribute("aria-sort");
  const ascending = before ? before === "descending" : isText;
  const compare = isText
    ? (a, b) => a.textContent.localeCompare(b.textContent, "en", { numeric: true })
    : (a, b) => a.dataset.value - b.dataset.value;
  const body = heading.closest("table").tBodies[0];
  const column = heading.cellIndex;
  body.append(...[...body.rows].sort((a, b) => (ascending ? 1 : -1) * compare(a.cells[column], b.cells[column])));
  for (const other of heading.parentElement.cells) other.removeAttribute("aria-sort");
  heading.setAttribute("aria-sort", ascending ? "ascending" : "descending");
}

for (const button of all("#years button")) button.addEventListener("click", () => update({ year: button.value }));
for (const box of all(".only-new")) box.addEventListener("change", () => update({ onlyNew: box.checked }));
for (const heading of all(".sortable th")) heading.addEventListener("click", () => sortBy(heading));
for (const button of all(".find")) button.addEventListener("click", () => map.find(button.dataset.kind, +button.value));
for (const box of all("[data-layer]")) {
  box.addEventListener("change", () => map.showLayer(box.dataset.layer, box.checked));
  map.showLayer(box.dataset.layer, box.checked);
}
update({});
