// Charts over time. All of them share one time window, and one cursor with the map.

const MARGIN = { left: 46, right: 8, top: 8, bottom: 18 };
const TIME_STEPS = [0.1, 0.2, 0.5, 1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600];

class Chart extends LayeredCanvas {
  /** `spec` is a chart from sections.py, and `span` the shared [from, to] in seconds. */
  constructor(spec, span) {
    super(element("canvas", { role: "img", ariaLabel: spec.title }));
    Object.assign(this, { spec, span, values: spec.series.map(() => element("b", {})) });
    const legend = spec.series.map((series, i) =>
      element("span", { className: "legend" },
        element("i", { style: `background: var(--${series.colour})` }), series.name, " ",
        this.values[i]));
    const title = element("h3", {}, spec.unit ? `${spec.title} (${spec.unit})` : spec.title);
    const caption = element("figcaption", {}, title, ...legend);
    this.figure = element("figure", { className: spec.small ? "small" : "" }, caption, this.canvas);
  }

  get plotWidth() { return this.width - MARGIN.left - MARGIN.right; }
  get bottom() { return this.height - MARGIN.bottom; }

  x(t) {
    return MARGIN.left + (this.plotWidth * (t - this.span[0])) / (this.span[1] - this.span[0]);
  }

  /** Values beyond the axis stay at its edge, so that wild ones are seen but flatten nothing. */
  y(value) {
    const [low, high] = this.spec.limits;
    const share = clamp((value - low) / (high - low), 0, 1);
    return this.bottom - share * (this.bottom - MARGIN.top);
  }

  timeAt(event) {
    const share = clamp((event.offsetX - MARGIN.left) / this.plotWidth, 0, 1);
    return this.span[0] + share * (this.span[1] - this.span[0]);
  }

  drawBackground(pen) {
    this.drawAxes(pen);
    pen.beginPath();
    pen.rect(MARGIN.left, 0, this.plotWidth + 2, this.height);
    pen.clip();
    for (const series of this.spec.series) {
      const dense = series.t.length > 1000;
      if (series.spread) this.drawBand(pen, series);
      if (series.style === "band") continue;
      const points = series.t.map((t, i) => [this.x(t), this.y(series.y[i])]);
      const ink = colour(series.colour);
      if (series.filled) {
        const outline = [[points[0][0], this.bottom], ...points, [points.at(-1)[0], this.bottom]];
        paint(pen, { fill: ink, alpha: 0.14 }, () => outline.forEach((p) => pen.lineTo(...p)));
      }
      if (series.style === "dots") {
        for (const point of points) {
          paint(pen, { fill: ink, alpha: 0.55 }, () => circle(pen, ...point, dense ? 1.1 : 1.7));
        }
      } else if (series.style === "crosses") {
        paint(pen, { stroke: ink }, () => points.forEach((point) => cross(pen, ...point, 2.2)));
      } else {
        const style = { stroke: ink, width: dense ? 1 : 1.3, alpha: series.filled && dense ? 0.45 : 0.85 };
        const starts = new Set([0, ...(series.breaks ?? []), points.length]);
        paint(pen, style, () => points.forEach((point, i) => {
          if (starts.has(i) && starts.has(i + 1)) circle(pen, ...point, 0.8);
          else pen[starts.has(i) ? "moveTo" : "lineTo"](...point);
        }));
      }
    }
  }

  drawBand(pen, { t, y, spread, colour: name }) {
    const edge = (sign) => t.map((time, i) => [this.x(time), this.y(y[i] + sign * spread[i])]);
    const outline = [...edge(1), ...edge(-1).reverse()];
    paint(pen, { fill: colour(name), alpha: 0.16 }, () => outline.forEach((p) => pen.lineTo(...p)));
  }

  drawAxes(pen) {
    const [low, high] = this.spec.limits;
    for (const value of multiples(roundStep((high - low) / 5), low, high)) {
      const [y, stroke] = [this.y(value), colour(value === this.spec.base ? "muted" : "grid")];
      paint(pen, { stroke }, () => segment(pen, MARGIN.left, y, this.width - MARGIN.right, y));
      label(pen, tidy(value, 6), MARGIN.left - 6, y, "right");
    }
    const rough = ((this.span[1] - this.span[0]) * 70) / Math.max(this.plotWidth, 70);
    const step = TIME_STEPS.find((size) => size >= rough) ?? 3600 * roundStep(rough / 3600);
    for (const t of multiples(step, ...this.span)) {
      const x = this.x(t);
      paint(pen, { stroke: colour("grid") }, () => segment(pen, x, MARGIN.top, x, this.bottom));
      const align = x > this.width - 24 ? "right" : "center";
      label(pen, clockText(t, step < 1 ? 1 : 0), x, this.height - 7, align);
    }
  }

  drawMoment(pen, { t, index }) {
    const x = this.x(t);
    if (t >= this.span[0] && t <= this.span[1]) {
      paint(pen, { stroke: colour("ink"), alpha: 0.7 }, () => segment(pen, x, 2, x, this.bottom));
    }
    this.spec.series.forEach((series, i) => {
      if (series.style !== "line") return;
      const value = series.at_moments ? series.at_moments[index] : series.y[nearest(series.t, t)];
      const digits = series.at_moments ? 5 : 4; // The first are rounded as they are to be shown.
      this.values[i].textContent = value === null ? "–" : tidy(value, digits);
    });
  }
}
