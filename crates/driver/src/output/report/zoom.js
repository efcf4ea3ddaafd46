// Dragging across a long plot redraws that stretch from the detail that `zoom.rs` has packed.
"use strict";

const LEVELS = 36 ** 3 - 1;
// A zoom keeps at least this many points of a line.
const LEAST_POINTS = 4;

function unpack({ x, y, digits }) {
  const count = digits.length / 3;
  return Array.from({ length: count }, (_, k) => [
    x[0] + ((x[1] - x[0]) * k) / (count - 1),
    y[0] + ((y[1] - y[0]) * parseInt(digits.slice(3 * k, 3 * k + 3), 36)) / LEVELS,
  ]);
}

// Round values within a range, each with its text.
function ticks([low, high]) {
  const power = Math.floor(Math.log10((high - low) / 5));
  const step = [1, 2, 5, 10].map((digit) => digit * 10 ** power).find((step) => (high - low) / step < 6);
  const values = [];
  for (let k = Math.ceil(low / step); k * step <= high && values.length < 7; k++) values.push(k * step);
  const digits = (value) => Math.min(Math.max(Math.floor(Math.log10(Math.abs(value))) - power, 0), 15);
  const isTiny = (value) => value !== 0 && Math.abs(value) < 1e-3;
  const text = (value) => (isTiny(value) ? value.toExponential(digits(value)) : value.toFixed(Math.min(Math.max(-power, 0), 15)));
  return values.map((value) => [value, text(value)]);
}

function add(parent, tag, attributes, text = "") {
  const element = parent.appendChild(document.createElementNS(parent.namespaceURI, tag));
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.textContent = text;
  return element;
}

// Returns the area within the axes, as its left, right, top and bottom.
function draw(svg, { area: [, right, top, bottom], labels }, lines, x) {
  const values = lines.flatMap((line) => line.points.map((point) => point[1]));
  const [low, high] = [values.reduce((a, b) => Math.min(a, b)), values.reduce((a, b) => Math.max(a, b))];
  const margin = Math.max(0.03 * (high - low), 1e-12 * Math.abs(high), 1e-300);
  const y = [low - margin, high + margin];
  const left = 36 + 7.5 * Math.max(...ticks(y).map(([, text]) => text.length));
  const across = (value) => left + ((right - left) * (value - x[0])) / (x[1] - x[0]);
  const down = (value) => bottom - ((bottom - top) * (value - y[0])) / (y[1] - y[0]);
  const label = (text, at) => add(svg, "text", { "font-size": 13, "text-anchor": "middle", ...at }, text);
  svg.replaceChildren();
  for (const [value, text] of ticks(x)) {
    add(svg, "path", { d: `M${across(value)} ${top}V${bottom}`, stroke: "#e8e8e8" });
    label(text, { x: across(value), y: bottom + 19 });
  }
  for (const [value, text] of ticks(y)) {
    add(svg, "path", { d: `M${left} ${down(value)}H${right}`, stroke: "#e8e8e8" });
    label(text, { x: left - 7, y: down(value) + 4, "text-anchor": "end" });
  }
  add(svg, "path", { d: `M${left} ${top}V${bottom}H${right}`, stroke: "#828282", fill: "none" });
  label(labels[0], { x: (left + right) / 2, y: bottom + 40 });
  label(labels[1], { transform: `translate(19 ${(top + bottom) / 2}) rotate(-90)` });
  for (const { colour, points } of lines) {
    add(svg, "polyline", { points: points.map(([a, b]) => `${across(a)},${down(b)}`).join(" "), stroke: colour, fill: "none" });
  }
  return [left, right, top, bottom];
}

function makeZoomable(figure) {
  const plot = JSON.parse(figure.dataset.zoom);
  const svg = figure.querySelector("svg");
  const whole = [...svg.childNodes];
  let { area, x } = plot;
  let drag = null;
  const place = (event) => {
    const point = new DOMPoint(event.clientX, event.clientY).matrixTransform(svg.getScreenCTM().inverse());
    return Math.min(Math.max(point.x, area[0]), area[1]);
  };
  const ends = (event) => [drag.start, place(event)].sort((a, b) => a - b);
  const reset = figure.querySelector("figcaption").appendChild(document.createElement("p"));
  reset.textContent = "Drag across the plot to zoom in. ";
  const button = reset.appendChild(document.createElement("button"));
  Object.assign(button, { textContent: "Show all", disabled: true });
  button.onclick = () => {
    svg.replaceChildren(...whole);
    ({ area, x } = plot);
    button.disabled = true;
  };
  svg.onpointerdown = (event) => {
    drag?.shade.remove();
    drag = { start: place(event), shade: add(svg, "rect", { y: area[2], height: area[3] - area[2], opacity: 0.1 }) };
  };
  svg.onpointermove = (event) => {
    if (!drag) return;
    const [from, to] = ends(event);
    drag.shade.setAttribute("x", from);
    drag.shade.setAttribute("width", to - from);
  };
  svg.onpointerup = svg.onpointerleave = (event) => {
    if (!drag) return;
    const [from, to] = ends(event);
    drag.shade.remove();
    drag = null;
    const range = [from, to].map((end) => x[0] + ((x[1] - x[0]) * (end - area[0])) / (area[1] - area[0]));
    const within = (detail) => unpack(detail).filter(([time]) => time >= range[0] && time <= range[1]);
    const lines = plot.lines.map(({ colour, detail }) => ({ colour, points: within(detail) }));
    if (to - from > 3 && lines.some((line) => line.points.length >= LEAST_POINTS)) {
      [area, x] = [draw(svg, plot, lines, range), range];
      button.disabled = false;
    }
  };
}

document.querySelectorAll("figure[data-zoom]").forEach(makeZoomable);
