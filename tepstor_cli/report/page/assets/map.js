// The map. Names reach the page only through textContent, never as markup.
function createMap(data) {
  const svg = document.getElementById("map");
  const tip = document.getElementById("tip");
  const tips = new WeakMap();
  const spots = new WeakMap();
  const absences = new Map();
  const labels = new Map();
  const layers = {};
  const [width, height] = data.size;
  const home = { x: -40, y: -40, width: width + 80, height: height + 80 };
  let view = home;
  let arrangedAt = 0; // the scale at which dots and labels were last placed

  function add(parent, tag, attributes, text) {
    const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
    for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
    if (text) tips.set(element, text);
    return parent.appendChild(element);
  }

  function draw({ layer, buses, shape, look, pixels, text, absent, label }) {
    const [[, x1, y1], [, x2, y2]] = [data.buses[buses[0]], data.buses[buses.at(-1)]];
    const element = add(layers[layer], shape, shape === "line" ? { x1, y1, x2, y2, ...look } : look, text);
    if (shape !== "line") spots.set(element, [x1, y1, pixels]);
    if (absent?.length) absences.set(element, absent);
    if (label) labels.set(element, { label, middle: [(x1 + x2) / 2, (y1 + y2) / 2] });
  }

  function place(element, x, y, r) {
    const box = {
      rect: { x: x - r, y: y - r, width: 2 * r, height: 2 * r },
      polygon: { points: `${x},${y - r} ${x + r},${y} ${x},${y + r} ${x - r},${y}` },
      circle: { cx: x, cy: y, r },
    }[element.tagName];
    for (const [name, value] of Object.entries(box)) element.setAttribute(name, value);
  }

  const busName = (bus) => data.buses[bus][0];
  const megawatts = (mw) => (mw === null ? "unlimited" : `${mw.toLocaleString("en")} MW`);
  const drawEdges = (edges, noun, fixedLook) => {
    for (const [id, from, to, mw, absent, voltage] of edges.toSorted((a, b) => a[5] - b[5])) {
      const look = fixedLook ?? data.voltages[voltage].look;
      const text = `${noun} ${id}, ${busName(from)} to ${busName(to)}, ${megawatts(mw)}`;
      draw({ layer: "grid", buses: [from, to], shape: "line", look, text, absent });
    }
  };

  // The first point on a spiral around (x, y) that is free; the centre itself if none is.
  function freeSpot(x, y, step, isFree) {
    for (let turn = 0; turn < 80; turn++) {
      const spot = [x + step * Math.sqrt(turn) * Math.cos(2.4 * turn), y + step * Math.sqrt(turn) * Math.sin(2.4 * turn)];
      if (isFree(...spot)) return spot;
    }
    return [x, y];
  }

  // Dots keep their size on screen. A project's moves aside until at least half of it shows.
  function placeDots(unit) {
    const taken = new Map();
    const dots = [...svg.querySelectorAll("circle, rect, polygon")].filter((dot) => !dot.closest("[hidden]"));
    for (const dot of dots.sort((a, b) => spots.get(b)[2] - spots.get(a)[2])) {
      let [x, y, r] = spots.get(dot);
      r *= unit;
      if (!dot.closest(".buses, .plants, .found")) {
        const others = [...taken.values()];
        [x, y] = freeSpot(x, y, 0.6 * r + unit, (u, v) => others.every((it) => Math.hypot(u - it.x, v - it.y) >= it.r + 0.4 * r));
        taken.set(dot, { x, y, r });
      }
      place(dot, x, y, r);
    }
    return taken;
  }

  function placeLabels(unit, dots) {
    layers.labels.replaceChildren();
    const boxes = [...dots.values()].slice(0, 40).map(({ x, y, r }) => ({ x, y, wide: r, tall: r }));
    for (const [element, { label, middle }] of labels) {
      if (element.closest("[hidden]")) continue;
      const [x1, y1] = dots.has(element) ? [dots.get(element).x, dots.get(element).y] : middle;
      const text = add(layers.labels, "text", { "font-size": 12 * unit, "stroke-width": 3 * unit });
      text.textContent = label.length > 30 ? `${label.slice(0, 29)}…` : label;
      const [wide, tall] = [3.6 * unit * text.textContent.length, 8 * unit];
      boxes.push({ x: x1, y: y1, wide: 4 * unit, tall: 4 * unit });
      const isClear = (u, v) => boxes.every((it) => Math.abs(u - it.x) > wide + it.wide || Math.abs(v - it.y) > tall + it.tall);
      const [x, y] = freeSpot(x1, y1, 14 * unit, (u, v) => u - wide > home.x && u + wide < home.x + home.width && isClear(u, v));
      boxes.push({ x, y, wide, tall });
      text.setAttribute("transform", `translate(${x} ${y})`);
      const [x2, y2] = [Math.min(Math.max(x1, x - wide), x + wide), Math.min(Math.max(y1, y - tall), y + tall)];
      layers.labels.prepend(add(layers.labels, "line", { x1, y1, x2, y2, stroke: "#000", "stroke-width": 0.8 }));
    }
  }

  function show(next, hasChanged = false) {
    view = next;
    svg.setAttribute("viewBox", `${view.x} ${view.y} ${view.width} ${view.height}`);
    const scale = svg.getScreenCTM().a || 1;
    if (!hasChanged && Math.abs(scale / arrangedAt - 1) < 1e-6) return;
    arrangedAt = scale;
    const shrink = Math.min(1, Math.sqrt(svg.clientWidth / 700)); // on a phone, large dots would hide the grid
    placeLabels(Math.max(shrink, 0.85) / scale, placeDots(shrink / scale));
    for (const key of document.querySelectorAll("#legend circle, #legend rect, #legend polygon")) {
      const [x, y, pixels] = spots.get(key);
      place(key, x, y, shrink * pixels);
    }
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

  function addLegend({ layer, title, keys }) {
    if (!keys.length) return;
    const part = document.getElementById("legend").appendChild(document.createElement("div"));
    part.className = layer;
    part.appendChild(document.createElement("b")).textContent = title;
    for (const { text, shape, look, pixels = 0 } of keys) {
      const row = part.appendChild(document.createElement("div"));
      const tall = Math.max(14, 2 * pixels);
      const ends = shape === "line" ? { x1: 2, x2: 26, y1: 7, y2: 7 } : {};
      spots.set(add(add(row, "svg", { width: 28, height: tall }), shape, { ...ends, ...look }), [14, tall / 2, pixels]);
      row.append(text);
    }
  }

  for (const name of ["grid", "buses", ...data.layers, "labels", "found"]) layers[name] = add(svg, "g", { class: name });
  const dense = data.buses.length > 500;
  const linkLook = { stroke: "#c4c8cc", "stroke-width": 2, "stroke-dasharray": "6 6" };
  drawEdges(data.branches, "Branch");
  drawEdges(data.links, "DC link", linkLook);
  if (!dense) data.buses.forEach(([name], bus) => draw({ layer: "buses", buses: [bus], shape: "circle", look: {}, pixels: 3, text: `Bus ${name}` }));
  data.always.forEach(draw);
  data.legends.forEach(addLegend);
  addLegend({ layer: "grid", title: "Existing grid", keys: Object.values(data.voltages).reverse() });
  addLegend({ layer: "grid", title: "DC links", keys: data.links.length ? [{ text: "existing", shape: "line", look: linkLook }] : [] });
  const yearly = data.layers.filter((name) => !layers[name].childElementCount);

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
  window.addEventListener("resize", () => show(view, true));

  return {
    showYear(year, onlyMarked) {
      for (const name of [...yearly, "found"]) layers[name].replaceChildren();
      for (const [element, years] of absences) element.toggleAttribute("hidden", years.includes(+year));
      labels.clear();
      (data.marks[year] || []).filter((mark) => mark.marked || !onlyMarked).forEach(draw);
      show(view, true);
    },

    showLayer(name, visible) {
      for (const part of document.querySelectorAll(`#map-frame .${name}`)) part.toggleAttribute("hidden", !visible);
      show(view, true);
    },

    // Rings mark the buses, and a heavy dotted line the outage that drives their upgrade.
    find(buses, outage) {
      const [xs, ys] = [1, 2].map((axis) => [...buses, ...outage].map((bus) => data.buses[bus][axis]));
      const [left, right, top, bottom] = [Math.min(...xs), Math.max(...xs), Math.min(...ys), Math.max(...ys)];
      const side = Math.max(dense ? 120 : 400, 2 * Math.hypot(right - left, bottom - top));
      const ink = { fill: "none", stroke: "#000", "stroke-width": 2 };
      layers.found.replaceChildren();
      for (const bus of buses) draw({ layer: "found", buses: [bus], shape: "circle", look: ink, pixels: 17 });
      for (let at = 0; at < outage.length; at += 2) draw({ layer: "found", buses: outage.slice(at, at + 2), shape: "line", look: { ...ink, "stroke-width": 5, "stroke-dasharray": "1 9" } });
      show({ x: (left + right - side) / 2, y: (top + bottom - side) / 2, width: side, height: side }, true);
      svg.scrollIntoView({ block: "center" });
    },
  };
}
