// The two views from above: the whole run, and a close-up that follows the cloud.

const ELLIPSE_95 = 5.991; // chi-square with two degrees of freedom
const BUTTONS_HEIGHT = 36; // pixels at the top of the map

// The tracks differ in more than colour. The truth is a band, which no line on it can hide.
const TRACKS = {
  estimate: { width: 2 },
  smoothed: { width: 2, dash: [5, 6] },
  truth: { width: 7, alpha: 0.4 },
  odometry: { width: 1.2, dash: [2, 3] },
};

/** Return the half axes and the angle of the 95% ellipse of a moment. */
function ellipseOf({ var_x, var_y, cov_xy }) {
  const [mean, excess] = [(var_x + var_y) / 2, Math.hypot((var_x - var_y) / 2, cov_xy)];
  return {
    major: Math.sqrt(ELLIPSE_95 * (mean + excess)),
    minor: Math.sqrt(ELLIPSE_95 * Math.max(mean - excess, 0)),
    angle: Math.atan2(2 * cov_xy, var_x - var_y) / 2,
  };
}

/** Return a cloud's particles. A `size` of 1 is the mean weight. */
function particlesOf(cloud) {
  return unpack(cloud).map(({ x, y, value }) => ({ x, y, size: (cloud.largest * value) / 255 }));
}

class MapView extends LayeredCanvas {
  /** `hidden` is the set of layers that the reader has turned off. */
  constructor(canvas, scene, hidden) {
    super(canvas);
    Object.assign(this, { scene, hidden, centre: [0, 0], scale: 1 }); // scale in pixels a metre
  }

  shows(layer) { return !this.hidden.has(layer); }

  at(x, y) {
    return [
      this.halfWidth + (x - this.centre[0]) * this.scale,
      this.halfHeight - (y - this.centre[1]) * this.scale,
    ];
  }

  look(centre, scale) {
    Object.assign(this, { centre, scale: clamp(scale, 1e-6, 1e5), stale: true });
    Object.assign(this, { halfWidth: this.width / 2, halfHeight: this.height / 2 });
  }

  fit() {
    const [left, bottom, right, top] = this.scene.bounds;
    const height = Math.max(this.height - BUTTONS_HEIGHT, 1);
    const scale = Math.min(this.width / (right - left), height / (top - bottom));
    this.look([(left + right) / 2, (bottom + top) / 2], 0.88 * scale);
    this.pan(0, BUTTONS_HEIGHT / 3);
    this.isFitted = true;
  }

  /** Follow a change of the canvas's size. A view that the reader has chosen stays. */
  resize() {
    if (this.isFitted) this.fit();
    else this.look(this.centre, this.scale);
  }

  /** Pan to a place, unless it is well in view. */
  reveal(place) {
    const [x, y] = this.at(...place);
    const isInside = (pixel, size) => pixel > 0.04 * size && pixel < 0.96 * size;
    if (isInside(x, this.width) && isInside(y, this.height)) return;
    this.look(place, this.scale);
    this.isFitted = false;
  }

  pan(dx, dy) {
    this.isFitted = false;
    this.look([this.centre[0] - dx / this.scale, this.centre[1] + dy / this.scale], this.scale);
  }

  /** Zoom so that the place under the pixel x, y stays there. */
  zoom(factor, x = this.halfWidth, y = this.halfHeight) {
    this.pan(this.halfWidth - x, this.halfHeight - y);
    this.look(this.centre, this.scale * factor);
    this.pan(x - this.halfWidth, y - this.halfHeight);
  }

  /** With a `trail`, only so many seconds up to the moment are drawn. */
  draw(moment) {
    if (this.trail) this.stale = true;
    super.draw(moment);
  }

  drawBackground(pen, { t }) {
    const [from, to] = this.trail ? [t - this.trail, t] : [-Infinity, Infinity];
    this.drawGrid(pen);
    this.drawTruth(pen, from, to);
    for (const lidar of this.scene.lidars) drawMisfits(this, pen, lidar, from, to);
    for (const sensor of this.scene.sensors) {
      this.drawMarks(pen, sensor, lastUpTo(sensor.t, from) + 1, lastUpTo(sensor.t, to) + 1, 1.6);
    }
    this.drawTracks(pen, from, to);
    this.drawBeacons(pen);
  }

  drawMoment(pen, moment) {
    // A veil, by which the robot stands out even from a tangle of laps.
    const veil = () => circle(pen, ...this.at(moment.x, moment.y), 16);
    paint(pen, { fill: colour("card"), alpha: 0.7 }, veil);
    for (const lidar of this.scene.lidars) drawScan(this, pen, lidar, moment);
    for (const sensor of this.scene.sensors) this.drawLatest(pen, sensor, moment);
    if (this.shows("particles")) {
      const fill = colour("particles");
      for (const { x, y, size } of moment.particles) {
        const radius = clamp(this.particleRadius * size, 0.4, 12);
        paint(pen, { fill, alpha: 0.4 }, () => circle(pen, ...this.at(x, y), radius));
      }
    }
    if (this.shows("ellipse")) {
      const { major, minor, angle } = ellipseOf(moment);
      const shape = [...this.at(moment.x, moment.y), major * this.scale, minor * this.scale];
      const trace = () => pen.ellipse(...shape, -angle, 0, 2 * Math.PI);
      paint(pen, { stroke: colour("estimate"), width: 1.5 }, trace);
    }
    if (this.shows("truth") && moment.true_x !== null) {
      const trace = () => circle(pen, ...this.at(moment.true_x, moment.true_y), 8);
      paint(pen, { stroke: colour("truth"), width: 2.5 }, trace);
    }
    if (this.shows("estimate")) this.drawRobot(pen, moment);
  }

  get particleRadius() { return 1.5; }

  drawGrid(pen) {
    const step = roundStep(70 / this.scale);
    const [dx, dy] = [this.halfWidth / this.scale, this.halfHeight / this.scale];
    const stroke = colour("grid");
    for (const value of multiples(step, this.centre[0] - dx, this.centre[0] + dx)) {
      const [x] = this.at(value, 0);
      paint(pen, { stroke }, () => segment(pen, x, 0, x, this.height));
      if (x > 40) label(pen, tidy(value, 11), x + 3, this.height - 9, "left");
    }
    for (const value of multiples(step, this.centre[1] - dy, this.centre[1] + dy)) {
      const [, y] = this.at(0, value);
      paint(pen, { stroke }, () => segment(pen, 0, y, this.width, y));
      if (y < this.height - 20) label(pen, `${tidy(value, 11)} m`, 4, y - 7, "left");
    }
    drawOccupancy(this, pen);
  }

  drawTruth(pen, from, to) {
    const trace = () => this.traceTrack(pen, this.scene.truth, from, to);
    if (this.shows("truth")) paint(pen, { stroke: colour("truth"), ...TRACKS.truth }, trace);
  }

  drawTracks(pen, from, to) {
    const { unsure } = this.scene.estimate;
    const strokes = [
      ["odometry", TRACKS.odometry, () => true],
      ["estimate", { alpha: 0.35 }, (i) => unsure[i] || unsure[i - 1]],
      ["estimate", TRACKS.estimate, (i) => !unsure[i] && !unsure[i - 1]],
      ["smoothed", TRACKS.smoothed, () => true],
    ];
    for (const [name, style, isDrawn] of strokes) {
      if (!this.shows(name)) continue;
      const trace = () => this.traceTrack(pen, this.scene[name], from, to, isDrawn);
      paint(pen, { stroke: colour(name), ...style }, trace);
    }
  }

  traceTrack(pen, { t, x, y }, from, to, isDrawn = () => true) {
    const [first, last] = [Math.max(lastUpTo(t, from), 0), lastUpTo(t, to)];
    for (let i = first; i <= last; i++) {
      pen[isDrawn(i) ? "lineTo" : "moveTo"](...this.at(x[i], y[i]));
    }
  }

  drawBeacons(pen) {
    if (!this.shows("beacons")) return;
    const named = [];
    for (const beacon of this.scene.beacons) {
      if (beacon.seems) this.drawDoubt(pen, beacon);
      const [x, y] = this.at(beacon.x, beacon.y);
      if (x < 0 || y < 0 || x > this.width || y > this.height) continue;
      paint(pen, { fill: colour("ink") }, () => triangle(pen, x, y));
      if (named.every(([u, v]) => Math.abs(u - x) > 70 || Math.abs(v - y) > 12)) {
        label(pen, beacon.name.slice(0, 40), x, y - 14, "center", colour("ink"));
        named.push([x, y]);
      }
    }
  }

  /** Ring a beacon that a finding doubts, and show where it seems to be if that is elsewhere. */
  drawDoubt(pen, { x, y, seems }) {
    const [surveyed, seen, stroke] = [this.at(x, y), this.at(...seems), colour("warning")];
    paint(pen, { stroke, width: 2 }, () => circle(pen, ...surveyed, 10));
    if (seems[0] === x && seems[1] === y) return;
    paint(pen, { stroke, width: 1.5, dash: [4, 3] }, () => segment(pen, ...surveyed, ...seen));
    paint(pen, { fill: stroke }, () => triangle(pen, ...seen));
    label(pen, "seems to be here", seen[0], seen[1] + 16, "center", stroke);
  }

  /** Draw where the measurements from index `first` to before `end` put the robot or a beacon. */
  drawMarks(pen, sensor, first, end, radius) {
    if (!this.shows(sensor)) return;
    const [fill, stroke, arm] = [colour(sensor.colour), colour("rejected"), radius + 1];
    for (let i = first; i < end; i++) {
      if (sensor.x[i] === null) continue;
      const point = this.at(sensor.x[i], sensor.y[i]);
      if (sensor.used[i]) paint(pen, { fill, alpha: 0.6 }, () => circle(pen, ...point, radius));
      else if (this.shows("rejected")) paint(pen, { stroke }, () => cross(pen, ...point, arm));
    }
  }

  /** Draw the newest measurements large, with the circle of a range and the ray of a sighting. */
  drawLatest(pen, sensor, moment) {
    if (!this.shows(sensor)) return;
    const end = lastUpTo(sensor.t, moment.t) + 1;
    const first = Math.max(lastUpTo(sensor.t, moment.t - this.scene.recent) + 1, end - 12);
    this.drawMarks(pen, sensor, first, end, 3.5);
    const drawn = new Set();
    for (let i = end - 1; i >= first; i--) {
      const beacon = this.scene.beacons[sensor.beacon[i]];
      if (!beacon || sensor.x[i] === null || drawn.has(beacon)) continue;
      if (!sensor.used[i] && !this.shows("rejected")) continue;
      drawn.add(beacon);
      const stroke = colour(sensor.used[i] ? sensor.colour : "rejected");
      const target = this.at(beacon.x, beacon.y);
      paint(pen, { stroke, alpha: 0.7, dash: sensor.used[i] ? [] : [5, 4] }, () => {
        const [x, y] = this.at(sensor.x[i], sensor.y[i]);
        if (sensor.rings) circle(pen, ...target, Math.hypot(x - target[0], y - target[1]));
        else segment(pen, ...this.at(moment.x, moment.y), x, y);
      });
    }
  }

  drawRobot(pen, { x, y, yaw }) {
    pen.save();
    pen.translate(...this.at(x, y));
    pen.rotate(-yaw);
    paint(pen, { fill: colour("estimate"), stroke: colour("card"), width: 1.5 }, () => {
      for (const corner of [[10, 0], [-6, 6], [-3, 0], [-6, -6]]) pen.lineTo(...corner);
      pen.closePath();
    });
    pen.restore();
  }
}

class CloseUp extends MapView {
  get particleRadius() { return 2.2; }

  /** Frame most of the cloud and the truth. The scale moves in steps, to be mostly still. */
  draw(moment) {
    const away = ({ x, y }) => Math.hypot(x - moment.x, y - moment.y);
    const distances = moment.particles.map(away).sort((a, b) => a - b);
    const truth = moment.true_x === null ? 0 : away({ x: moment.true_x, y: moment.true_y });
    const cloud = distances[Math.floor(0.9 * distances.length)] ?? 0;
    const reach = 1.25 * Math.max(cloud, truth, ellipseOf(moment).major, 0.02);
    if (!(reach < this.reach && reach > this.reach / 2.5)) this.reach = 1.3 * reach;
    this.look([moment.x, moment.y], Math.min(this.width, this.height) / (2 * this.reach));
    super.draw(moment);
  }

  drawBackground(pen, { t }) {
    this.drawGrid(pen);
    this.drawTruth(pen, t - 5 * this.scene.recent, t);
    this.drawTracks(pen, t - 5 * this.scene.recent, t);
    this.drawBeacons(pen);
  }
}
