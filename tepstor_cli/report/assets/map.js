// The map. Names reach the page only through textContent, never as markup.
function createMap(data) {
  const svg = document.getElementById("map");
  const tip = document.getElementById("tip");
  const STORAGE = { fill: "#0072b2", "fill-opacity": 0.65 };
  const tips = new WeakMap();
  const radii = new WeakMap();
  const layers = {};
  const [width, height] = data.size;
  const home = { x: -40, y: -40, width: width + 80, height: height + 80 };
  let view = home;

  function add(parent, tag, attributes, text) {
    const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
    for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
    if (text) tips.set(element, text);
    return parent.appendChild(element);
  }

  function addLine(layer, [, from, to], attributes, text) {
    const [[, x1, y1], [, x2, y2]] = [data.buses[from], data.buses[to]];
    add(layers[layer], "line", { x1, y1, x2, y2, ...attributes }, text);
  }

  function addDot(layer, bus, pixels, attributes, text) {
    const [, cx, cy] = data.buses[bus];
    radii.set(add(layers[layer], "circle", { cx, cy, ...attributes }, text), pixels);
  }

  const busName = (bus) => data.buses[bus][0];
  const megawatts = (mw) => (mw === null ? "unlimited" : `${mw.toLocaleString("en")} MW`);
  const edgeText = ([id, from, to, mw]) => `${id} (${busName(from)} to ${busName(to)}, ${megawatts(mw)})`;
  const levelLook = (level) => ({
    stroke: data.levels[level - 1],
    "stroke-width": 1.5 + (3 * level) / data.levels.length,
  });
  const storageRadius = (units) => Math.max(2.5, Math.sqrt(units * Math.min(50, 170 / data.topUnits)));

  // Dots keep their size on screen, so that zooming in separates them.
  function show(next) {
    view = next;
    svg.setAttribute("viewBox", `${view.x} ${view.y} ${view.width} ${view.height}`);
    const scale = svg.getScreenCTM().a || 1;
    for (const dot of svg.querySelectorAll("circle")) dot.setAttribute("r", radii.get(dot) / scale);
  }

  function zoom(factor, { x, y } = { x: view.x + view.width / 2, y: view.y + view.height / 2 }) {
    const kept = Math.min(Math.max(view.width / factor, home.width / 500), 2 * home.width) / view.width;
    show({ x: x - (x - view.x) * kept, y: y - (y - view.y) * kept, width: view.width * kept, height: view.height * kept });
  }

  const pointOf = (event) => new DOMPoint(event.clientX, event.clientY).matrixTransform(svg.getScreenCTM().inverse());

  // Several things often share a substation, so the tip lists all that are under the pointer.
  function hover(event) {
    const under = document.elementsFromPoint(event.clientX, event.clientY).filter((element) => tips.has(element));
    const main = under.filter((element) => !element.closest(".grid, .buses"));
    const texts = (main.length ? main : under).map((element) => tips.get(element));
    tip.hidden = !texts.length;
    tip.textContent = [...texts.slice(0, 5), ...(texts.length > 5 ? [`and ${texts.length - 5} more`] : [])].join("\n");
    const frame = svg.getBoundingClientRect();
    tip.style.left = `${Math.max(0, Math.min(event.clientX - frame.left + 14, frame.width - tip.offsetWidth))}px`;
    tip.style.top = `${event.clientY - frame.top + 14}px`;
  }

  function addLegend(layer, title, keys) {
    if (!keys.length) return;
    const part = document.getElementById("legend").appendChild(document.createElement("div"));
    part.className = layer;
    part.appendChild(document.createElement("b")).textContent = title;
    for (const [text, tag, look] of keys) {
      const row = part.appendChild(document.createElement("div"));
      const tall = Math.max(14, 2 * (look.r || 0));
      const place = tag === "line" ? { x1: 2, x2: 26, y1: 7, y2: 7 } : { cx: 14, cy: tall / 2 };
      add(add(row, "svg", { width: 28, height: tall }), tag, { ...place, ...look });
      row.append(text);
    }
  }

  for (const name of ["grid", "buses", "plants", "storage", "line", "found"]) layers[name] = add(svg, "g", { class: name });
  const dense = data.buses.length > 500;
  for (const branch of data.branches) addLine("grid", branch, { "stroke-width": dense ? 1 : 2 }, `Branch ${edgeText(branch)}`);
  for (const link of data.links) addLine("grid", link, { "stroke-width": 2, "stroke-dasharray": "6 6" }, `DC link ${edgeText(link)}`);
  if (!dense) data.buses.forEach(([id], bus) => addDot("buses", bus, 3, {}, `Bus ${id}`));
  const plants = [...data.plants].sort((a, b) => b[4] - a[4]);
  for (const [id, bus, group, type, mw] of plants) {
    const pixels = Math.max(3, 10 * Math.sqrt(Math.abs(mw / plants[0][4])) || 0);
    const text = `Generator ${id} at bus ${busName(bus)}: ${type} ${megawatts(mw)}`;
    addDot("plants", bus, Math.min(pixels, 10), { fill: data.types[group].colour, "fill-opacity": 0.85 }, text);
  }
  addLegend("line", "Line rating", data.levelKeys.map(([level, text]) => [text, "line", levelLook(level)]));
  addLegend("grid", "DC links", data.links.length ? [["existing", "line", { stroke: "#c4c8cc", "stroke-width": 2, "stroke-dasharray": "6 6" }]] : []);
  addLegend("storage", "New storage", data.unitKeys.map(([units, text]) => [text, "circle", { r: storageRadius(units), ...STORAGE }]));
  addLegend("plants", "Generators", data.types.map(({ name, colour }) => [name, "circle", { r: 5, fill: colour }]));

  let grabbed = null;
  svg.addEventListener("pointerdown", (event) => {
    grabbed = pointOf(event);
    svg.setPointerCapture(event.pointerId);
    hover(event);
  });
  svg.addEventListener("lostpointercapture", () => (grabbed = null));
  svg.addEventListener("pointermove", (event) => {
    if (!grabbed) return hover(event);
    const point = pointOf(event);
    tip.hidden = true;
    show({ ...view, x: view.x + grabbed.x - point.x, y: view.y + grabbed.y - point.y });
  });
  svg.addEventListener("mouseleave", () => (tip.hidden = true));
  svg.addEventListener("dblclick", (event) => zoom(2, pointOf(event)));
  svg.addEventListener("wheel", (event) => {
    // Until the map is clicked, the wheel scrolls the page. A trackpad's pinch comes with ctrlKey.
    if (document.activeElement !== svg && !event.ctrlKey) return;
    event.preventDefault();
    zoom(event.deltaY < 0 ? 1.2 : 1 / 1.2, pointOf(event));
  }, { passive: false });
  document.getElementById("zoom-in").addEventListener("click", () => zoom(1.6));
  document.getElementById("zoom-out").addEventListener("click", () => zoom(1 / 1.6));
  document.getElementById("zoom-reset").addEventListener("click", () => {
    layers.found.replaceChildren();
    show(home);
  });
  window.addEventListener("resize", () => show(view));

  return {
    showYear(year, onlyNew) {
      layers.line.replaceChildren();
      layers.storage.replaceChildren();
      const built = (data.built[year] || []).filter((asset) => asset.isNew || !onlyNew);
      for (const { kind, row, level, text } of built.sort((a, b) => b.level - a.level)) {
        if (kind === "line") addLine("line", data.branches[row], levelLook(level), `Branch ${edgeText(data.branches[row])}: ${text}`);
        else addDot("storage", row, storageRadius(level), STORAGE, `Storage at bus ${busName(row)}: ${text}`);
      }
      show(view);
    },

    showLayer(name, visible) {
      for (const part of document.querySelectorAll(`#map-frame .${name}`)) part.toggleAttribute("hidden", !visible);
    },

    find(kind, row) {
      const buses = kind === "line" ? data.branches[row].slice(1, 3) : [row];
      const [[, x1, y1], [, x2, y2]] = [data.buses[buses[0]], data.buses[buses.at(-1)]];
      const side = Math.max(dense ? 120 : 400, 2 * Math.hypot(x2 - x1, y2 - y1));
      layers.found.replaceChildren();
      for (const bus of buses) addDot("found", bus, 17, { fill: "none", stroke: "#000", "stroke-width": 2 });
      show({ x: (x1 + x2 - side) / 2, y: (y1 + y2 - side) / 2, width: side, height: side });
      svg.scrollIntoView({ block: "center" });
    },
  };
}
