// Pan, zoom, search and details for the drawings. The page is complete without it.
// Names reach the page only as textContent.
"use strict";
const net = JSON.parse(document.getElementById("network").textContent);
const [from, to] = net.ends;
const auxiliary = new Set(net.auxiliary);
const DEEPEST = Math.max(4, 600 / net.dot);

function add(parent, name, properties) {
  return parent.appendChild(Object.assign(document.createElement(name), properties));
}

function details(title, columns, k) {
  const known = Object.entries(columns).filter(([, values]) => values[k] !== null);
  return [title, ...known.map(([name, values]) => `${name}: ${values[k]}`)].join("\n");
}

// The nearest bus within reach; or else the nearest branch, with any in parallel.
function describe(x, y, busReach, branchReach) {
  let nearest = -1;
  net.x.forEach((busX, k) => {
    const distance = Math.hypot(busX - x, net.y[k] - y);
    if (distance < busReach && !auxiliary.has(k)) [nearest, busReach] = [k, distance];
  });
  if (nearest >= 0) return details(`bus ${net.labels[nearest]}`, net.bus, nearest);
  let found = [];
  from.forEach((f, k) => {
    const [dx, dy, px, py] = [net.x[to[k]] - net.x[f], net.y[to[k]] - net.y[f], x - net.x[f], y - net.y[f]];
    const along = Math.min(Math.max((px * dx + py * dy) / (dx * dx + dy * dy), 0), 1);
    const distance = Math.hypot(px - along * dx, py - along * dy);
    if (distance < branchReach - 1e-6) [found, branchReach] = [[k], distance];
    else if (distance < branchReach + 1e-6) found.push(k);
  });
  const name = (k) => `${net.names?.[k] ?? `branch ${net.rows[k]}`}: ${net.labels[from[k]]} – ${net.labels[to[k]]}`;
  return found.map((k) => details(name(k), net.branch, k)).join("\n\n");
}

for (const figure of document.querySelectorAll(".map")) {
  const svg = figure.querySelector("svg");
  const { width, height } = svg.viewBox.baseVal;
  const tip = add(svg.parentNode, "div", { className: "tip", hidden: true });
  const ring = svg.appendChild(document.createElementNS(svg.namespaceURI, "circle"));
  ring.classList.add("found");
  let [zoom, centreX, centreY] = [1, width / 2, height / 2];
  const dot = () => net.dot * zoom ** -0.6;
  const pixel = () => width / zoom / svg.getBoundingClientRect().width;
  const allowed = (wanted) => Math.min(Math.max(wanted, 1), DEEPEST);

  function show(wanted, x, y) {
    zoom = allowed(wanted);
    const [w, h] = [width / zoom, height / zoom];
    centreX = Math.min(Math.max(x, w / 2), width - w / 2);
    centreY = Math.min(Math.max(y, h / 2), height - h / 2);
    svg.setAttribute("viewBox", [centreX - w / 2, centreY - h / 2, w, h].join(" "));
    svg.style.cssText = `--zoom:${zoom};--shrink:${dot() / net.dot};touch-action:${zoom > 1 ? "none" : "auto"}`;
    if (ring.hasAttribute("cx")) ring.setAttribute("r", dot() / 2 + 10 * pixel());
    tip.hidden = true;
  }

  function visit(x, y) {
    ring.setAttribute("cx", x);
    ring.setAttribute("cy", y);
    show(DEEPEST / 2.5, x, y);
    figure.scrollIntoView({ block: "nearest" });
  }

  const under = (event) => new DOMPoint(event.clientX, event.clientY).matrixTransform(svg.getScreenCTM().inverse());

  function zoomAt(event, factor) {
    const { x, y } = under(event);
    const kept = zoom / allowed(zoom * factor);
    show(zoom * factor, x + (centreX - x) * kept, y + (centreY - y) * kept);
  }

  const tools = add(figure, "div", { className: "tools" });
  figure.prepend(tools);
  const search = add(tools, "input", { placeholder: "find a bus", ariaLabel: "find a bus by number or name" });
  search.onchange = () => {
    const text = search.value.trim().toLowerCase();
    const find = (fits) => net.labels.findIndex((label, k) => !auxiliary.has(k) && fits(label));
    let k = find((label) => label.split(" ")[0] === text);
    if (k < 0) k = find((label) => label.replace(/^\S+/, "").toLowerCase().includes(text));
    search.ariaInvalid = k < 0;
    if (text && k >= 0) visit(net.x[k], net.y[k]);
  };
  for (const [textContent, title, factor] of [
    ["+", "zoom in (or double-click, or Ctrl and the wheel)", 2],
    ["−", "zoom out", 0.5],
    ["all", "the whole network", 0],
  ]) {
    add(tools, "button", { textContent, title, onclick: () => show(zoom * factor, centreX, centreY) });
  }

  // The wheel alone still scrolls the page.
  svg.onwheel = (event) => {
    if (!event.ctrlKey && !event.metaKey) return;
    event.preventDefault();
    zoomAt(event, Math.exp(-Math.min(Math.max(event.deltaY, -40), 40) / 100));
  };
  svg.ondblclick = (event) => zoomAt(event, 2);
  svg.onpointerleave = () => (tip.hidden = true);
  svg.onpointerdown = svg.onpointermove = (event) => {
    if (event.buttons && event.type === "pointermove") {
      return show(zoom, centreX - event.movementX * pixel(), centreY - event.movementY * pixel());
    }
    const { x, y } = under(event);
    tip.textContent = describe(x, y, dot() / 2 + 2 * pixel(), 6 * pixel());
    tip.hidden = !tip.textContent;
    const frame = svg.getBoundingClientRect();
    const beside = (at, size, room) => `${Math.max(at + 14 + size < room ? at + 14 : at - 14 - size, 0)}px`;
    tip.style.left = 0;
    tip.style.left = beside(event.clientX - frame.left, tip.offsetWidth, frame.width);
    tip.style.top = beside(event.clientY - frame.top, tip.offsetHeight, frame.height);
  };
  for (const row of figure.closest("section").querySelectorAll("tr[data-at]")) {
    row.onclick = () => visit(...row.dataset.at.split(" ").map(Number));
    row.onkeydown = (event) => event.key === "Enter" && row.click();
  }
}
