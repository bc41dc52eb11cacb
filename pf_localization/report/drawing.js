// What the map and the charts share. The scripts are joined into one, in the order of page.py.
"use strict";

const byId = (id) => document.getElementById(id);
const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
const colour = (name) => getComputedStyle(document.body).getPropertyValue(`--${name}`);

/** Build an element. Strings become text nodes, so no name from a bag is ever read as HTML. */
function element(tag, properties, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children);
  return node;
}

/** Return the index of the last sorted value that is at most `limit`, or -1. */
function lastUpTo(values, limit) {
  let [low, high] = [0, values.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (values[middle] <= limit) low = middle + 1;
    else high = middle;
  }
  return low - 1;
}

function nearest(values, target) {
  const before = Math.max(lastUpTo(values, target), 0);
  return values[before + 1] - target < target - values[before] ? before + 1 : before;
}

/** Return the least of 1, 2 or 5 times a power of ten that is at least `rough`. */
function roundStep(rough) {
  const power = 10 ** Math.floor(Math.log10(rough));
  return power * [1, 2, 5, 10].find((factor) => factor * power >= rough * 0.999);
}

function multiples(step, low, high) {
  const first = Math.ceil(low / step);
  const count = clamp(Math.floor(high / step) - first + 1, 0, 200);
  return Array.from({ length: count }, (_, i) => (first + i) * step);
}

const tidy = (value, digits = 3) => String(Number(value.toPrecision(digits)));

function clockText(seconds, decimals = 0) {
  const rounded = Number(Math.max(seconds, 0).toFixed(decimals));
  const [hours, minutes] = [Math.floor(rounded / 3600), Math.floor(rounded / 60) % 60];
  const rest = (rounded % 60).toFixed(decimals).padStart(decimals ? decimals + 3 : 2, "0");
  return hours ? `${hours}:${String(minutes).padStart(2, "0")}:${rest}` : `${minutes}:${rest}`;
}

/** Unpack points, as scene.py packs them. */
function unpack({ packed, corner, step }) {
  const bytes = Uint8Array.from(atob(packed), (character) => character.charCodeAt(0));
  const view = new DataView(bytes.buffer);
  return Array.from({ length: bytes.length / 5 }, (_, i) => ({
    x: corner[0] + step * view.getUint16(5 * i, true),
    y: corner[1] + step * view.getUint16(5 * i + 2, true),
    value: view.getUint8(5 * i + 4),
  }));
}

/** Clear a canvas, match it to its size on screen, and return a pen that works in CSS pixels. */
function freshPen(canvas, width = canvas.clientWidth, height = canvas.clientHeight) {
  canvas.width = Math.max(Math.round(width * devicePixelRatio), 1);
  canvas.height = Math.max(Math.round(height * devicePixelRatio), 1);
  const pen = canvas.getContext("2d");
  pen.scale(devicePixelRatio, devicePixelRatio);
  return Object.assign(pen, { font: "11px system-ui, sans-serif", lineJoin: "round" });
}

/** Run `trace`, and then stroke or fill what it traced. */
function paint(pen, { stroke, fill, width = 1, alpha = 1, dash = [] }, trace) {
  Object.assign(pen, { globalAlpha: alpha, lineWidth: width });
  pen.setLineDash(dash);
  pen.beginPath();
  trace();
  if (fill) Object.assign(pen, { fillStyle: fill }).fill();
  if (stroke) Object.assign(pen, { strokeStyle: stroke }).stroke();
  pen.globalAlpha = 1;
}

function segment(pen, x0, y0, x1, y1) {
  pen.moveTo(x0, y0);
  pen.lineTo(x1, y1);
}

function circle(pen, x, y, radius) {
  pen.moveTo(x + radius, y);
  pen.arc(x, y, radius, 0, 2 * Math.PI);
}

function cross(pen, x, y, size) {
  segment(pen, x - size, y - size, x + size, y + size);
  segment(pen, x - size, y + size, x + size, y - size);
}

function triangle(pen, x, y) {
  for (const corner of [[x, y - 6], [x + 5.5, y + 4], [x - 5.5, y + 4]]) pen.lineTo(...corner);
}

function label(pen, text, x, y, textAlign, fillStyle = colour("muted")) {
  Object.assign(pen, { textAlign, fillStyle, textBaseline: "middle" }).fillText(text, x, y);
}

/** A canvas whose costly background is drawn only when `stale`, under a part that moves. */
class LayeredCanvas {
  constructor(canvas) {
    Object.assign(this, { canvas, stale: true, background: document.createElement("canvas") });
  }

  get width() { return this.canvas.clientWidth; }
  get height() { return this.canvas.clientHeight; }

  draw(moment) {
    if (this.stale) this.drawBackground(freshPen(this.background, this.width, this.height), moment);
    this.stale = false;
    const pen = freshPen(this.canvas);
    pen.drawImage(this.background, 0, 0, this.width, this.height);
    this.drawMoment(pen, moment);
  }
}
