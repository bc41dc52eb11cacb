// Builds the page from its data, and keeps every view at the same moment.

const data = JSON.parse(byId("data").textContent);
const { scene, duration } = data;
const times = scene.moments.map((moment) => moment.t);
const hidden = new Set();
const span = [0, duration];
const map = new MapView(byId("map"), scene, hidden);
const charts = [];
const views = [map, new CloseUp(byId("close-up"), scene, hidden)];
const player = { time: 0, index: 0, playing: false, lastFrame: 0, frameRequested: false };
let isSliderHeld = false;

function definitions(list, pairs, wrap = false) {
  const rows = pairs.map(([term, text]) => [element("dt", {}, term), element("dd", {}, text)]);
  list.replaceChildren(...(wrap ? rows.map((row) => element("div", {}, ...row)) : rows.flat()));
}

/** Go to a time. The views show the nearest of the moments, which moments.py chooses. */
function seek(time) {
  player.time = clamp(time, 0, duration);
  player.index = nearest(times, player.time);
  requestFrame();
}

function requestFrame() {
  if (!player.frameRequested) requestAnimationFrame(drawFrame);
  player.frameRequested = true;
}

function redrawAll() {
  for (const view of views) view.stale = true;
  requestFrame();
}

function drawFrame(now) {
  player.frameRequested = false;
  if (player.playing && !isSliderHeld) {
    seek(player.time + clamp((now - player.lastFrame) / 1000, 0, 0.2) * byId("speed").value);
    if (player.time >= duration) setPlaying(false);
  }
  player.lastFrame = now;
  const kept = scene.moments[player.index];
  const moment = { ...kept, index: player.index, particles: particlesOf(kept.cloud) };
  for (const view of views) view.draw(moment);
  if (!isSliderHeld) byId("slider").value = player.time;
  byId("clock").textContent = `${clockText(moment.t, 1)} / ${clockText(duration)}`;
  definitions(byId("readout"), readout(moment));
}

function readout(moment) {
  const { major, minor } = ellipseOf(moment);
  const asOf = (t) => (Math.abs(t - moment.t) > 0.05 ? ` at ${clockText(t, 1)}` : "");
  const error = moment.error === null ? "no truth here" : `${moment.error} m${asOf(moment.error_t)}`;
  return [
    ["State", moment.state],
    ["Reliability", `${tidy(100 * moment.reliability, 4)}%`],
    ["x, y", `${moment.x.toFixed(2)}, ${moment.y.toFixed(2)} m`],
    ["Heading", `${((moment.yaw * 180) / Math.PI).toFixed(1)}°`],
    ["95% ellipse", `±${tidy(major, 2)} by ±${tidy(minor, 2)} m`],
    ...("error_t" in moment ? [["Error", error]] : []),
    ["Particles", `${moment.count}, ${moment.particles.length} drawn${asOf(moment.cloud_t)}`],
    ["Stamp", (data.start + moment.t).toFixed(2)],
  ];
}

function setPlaying(playing) {
  if (playing && player.index === times.length - 1) seek(0);
  Object.assign(player, { playing, lastFrame: performance.now() });
  byId("play").textContent = playing ? "Pause" : "Play";
  requestFrame();
}

/** Stop at a finding's moment, and bring it into view: in the map, the charts and the window. */
function showFinding({ t, place }) {
  setPlaying(false);
  seek(t);
  const { x, y } = scene.moments[player.index];
  map.reveal(place ?? [x, y]);
  if (t < span[0] || t > span[1]) setSpan(t - (span[1] - span[0]) / 2, span[1] - span[0]);
  byId("overview").scrollIntoView({ block: "nearest" });
}

function buildFindings(id, findings) {
  for (const finding of findings) {
    const { level, text, t, until } = finding;
    const inCode = (part, i) => (i % 2 ? element("code", {}, part) : part);
    const item = element("li", { className: level }, ...text.split(/`([^`]+)`/).map(inCode));
    const onclick = () => showFinding(finding);
    if (t !== null) item.append(element("button", { onclick }, `Show ${clockText(t)}`));
    if (until !== null && clockText(until) !== clockText(t)) {
      item.append(element("span", { className: "help" }, ` last seen at ${clockText(until)}`));
    }
    byId(id).append(item);
  }
}

/** Of the findings that are no warnings, the style shows only the first until asked. */
function connectMore() {
  const [list, button] = [byId("findings"), byId("more")];
  const count = [...list.children].filter((item) => !item.offsetHeight).length;
  Object.assign(button, { hidden: !count, textContent: `${count} more` });
  button.onclick = () => {
    list.classList.add("all");
    button.hidden = true;
  };
}

function buildSections() {
  const row = (tag, cells) => element("tr", {}, ...cells.map((cell) => element(tag, {}, cell)));
  for (const { title, help, table, marked, notes, charts: specs } of data.sections) {
    const card = element("section", { className: "card" }, element("h2", {}, title));
    card.append(element("p", { className: "help" }, help));
    for (const spec of specs) {
      charts.push(new Chart(spec, span));
      card.append(charts.at(-1).figure);
    }
    if (table.length > 1) {
      const rows = table.map((cells, i) => row(i ? "td" : "th", cells));
      for (const i of marked ?? []) rows[i].className = "warning";
      card.append(element("div", { className: "scrolls" }, element("table", {}, ...rows)));
    }
    if (notes.length) {
      card.append(element("ul", { className: "notes" }, ...notes.map((n) => element("li", {}, n))));
    }
    byId("details").append(card);
  }
  views.push(...charts);
}

/** Mark under the slider when the filter was searching or lost, and give the marks a key. */
function buildSpells() {
  const share = (seconds) => `${(100 * seconds) / duration}%`;
  scene.moments.forEach(({ t, state }, i) => {
    if (state !== "searching" && state !== "lost") return;
    const style = `left: ${share(t)}; width: ${share((times[i + 1] ?? t) - t)}`;
    byId("spells").append(element("i", { className: state, title: state, style }));
  });
  for (const state of ["searching", "lost"]) {
    if (!scene.moments.some((moment) => moment.state === state)) continue;
    const swatch = element("i", { className: state });
    byId("spells-key").append(element("span", { className: "legend" }, swatch, state));
  }
}

function connectPlayer() {
  const speeds = [...new Set([1, 2, 5, 20, 100, roundStep(Math.max(duration / 60, 1))])];
  for (const value of speeds.sort((a, b) => a - b)) {
    byId("speed").append(element("option", { value }, `${value}×`));
  }
  byId("speed").value = roundStep(Math.max(duration / 60, 1));
  byId("play").onclick = () => setPlaying(!player.playing);
  byId("slider").max = duration;
  byId("slider").oninput = (event) => seek(event.target.valueAsNumber);
  byId("slider").onpointerdown = () => (isSliderHeld = true);
  window.onpointerup = window.onpointercancel = () => {
    if (!isSliderHeld) return;
    isSliderHeld = false;
    setPlaying(player.playing && player.time < duration);
  };
  // A control that was clicked would keep the focus, and Space would work it again. Whoever came
  // to it with the keyboard does want that.
  document.onclick = ({ detail, target }) => {
    if (detail && target.closest("button, label")) setTimeout(() => document.activeElement.blur());
  };
  document.onkeydown = (event) => {
    const step = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
    if (event.altKey || event.ctrlKey || event.metaKey) return;
    if (step && !event.target.matches("select")) {
      seek(times[clamp(player.index + step, 0, times.length - 1)]);
    } else if (event.key === " " && !event.target.matches("button, [type=checkbox]")) {
      setPlaying(!player.playing);
    } else return;
    event.preventDefault();
  };
}

/** Call `action` with the press and with each move until the release, also off the canvas. */
function onDrag(canvas, action) {
  canvas.onpointerdown = (event) => {
    canvas.setPointerCapture(event.pointerId);
    action(event, true);
  };
  canvas.onpointermove = (event) => canvas.hasPointerCapture(event.pointerId) && action(event);
}

function wheelFactor({ deltaY, deltaMode }) {
  const pixels = deltaMode === WheelEvent.DOM_DELTA_PIXEL ? deltaY : 30 * deltaY;
  return Math.exp(-clamp(pixels, -150, 150) / 400);
}

function connectMap() {
  const move = (action) => (...args) => {
    action(...args);
    requestFrame();
  };
  let last;
  onDrag(map.canvas, move((event, pressed) => {
    if (!pressed) map.pan(event.clientX - last.clientX, event.clientY - last.clientY);
    last = event;
  }));
  map.canvas.onwheel = move((event) => {
    event.preventDefault();
    map.zoom(wheelFactor(event), event.offsetX, event.offsetY);
  });
  byId("zoom-in").onclick = move(() => map.zoom(1.6));
  byId("zoom-out").onclick = move(() => map.zoom(1 / 1.6));
  byId("trail").onchange = (event) => {
    map.trail = Number(event.target.value);
    redrawAll();
  };
  byId("fit").onclick = move(() => map.fit());
}

/** Set the time window of all charts. */
function setSpan(from, width) {
  span[0] = clamp(from, 0, duration - width);
  span[1] = span[0] + width;
  redrawAll();
}

function connectChart(chart) {
  onDrag(chart.canvas, (event) => seek(chart.timeAt(event)));
  chart.canvas.ondblclick = () => setSpan(0, duration);
  chart.canvas.onwheel = (event) => {
    if (!event.ctrlKey && !event.metaKey) return;
    event.preventDefault();
    const [pivot, before] = [chart.timeAt(event), span[1] - span[0]];
    const width = clamp(before / wheelFactor(event), duration / 500, duration);
    setSpan(pivot - ((pivot - span[0]) * width) / before, width);
  };
}

byId("subtitle").textContent = data.subtitle;
definitions(byId("figures"), data.figures, true);
byId("verdict").classList.add(data.verdict.level);
byId("grounds").textContent = data.verdict.grounds;
buildFindings("steps", data.steps);
buildFindings("findings", data.findings);
connectMore();
buildSections();
buildLayers(scene, hidden, redrawAll);
buildSpells();
connectPlayer();
connectMap();
charts.forEach(connectChart);
matchMedia("(prefers-color-scheme: dark)").onchange = () => {
  buildLayers(scene, hidden, redrawAll);
  redrawAll();
};
new ResizeObserver(() => {
  map.resize();
  redrawAll();
}).observe(byId("overview"));
loadOccupancy(scene, redrawAll);
map.fit();
seek(0);
