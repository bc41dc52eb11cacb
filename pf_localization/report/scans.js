// The occupancy map, and the scans on it. Each function draws into a MapView.

const OFF_WALL = 2; // as in replay/scans.py

function loadOccupancy({ grid }, onload) {
  if (grid) grid.image = element("img", { onload, src: grid.png });
}

function drawOccupancy(view, pen) {
  const { grid } = view.scene;
  if (!grid?.image.complete || !view.shows("grid")) return;
  const size = grid.pixel * view.scale;
  pen.save();
  pen.translate(...view.at(...grid.corner));
  pen.rotate(-grid.yaw);
  pen.scale(size, -size);
  Object.assign(pen, { imageSmoothingEnabled: size < 2, imageSmoothingQuality: "high" });
  pen.drawImage(grid.image, 0, 0);
  pen.restore();
}

/** Draw the scan of a moment, unless the lidar has been silent since. */
function drawScan(view, pen, lidar, moment) {
  const index = lastUpTo(lidar.t, moment.t);
  if (!view.shows(lidar) || index < 0 || moment.t - lidar.t[index] > 3 * view.scene.recent) return;
  const points = unpack(lidar.scans[index]);
  const draw = (name, some) => paint(pen, { fill: colour(name) }, () => {
    for (const { x, y } of some) circle(pen, ...view.at(x, y), 1.8);
  });
  draw(lidar.colour, points);
  if (view.shows("misfits")) draw("rejected", points.filter(({ value }) => value === OFF_WALL));
}

/** Pile up the points that lie off the walls, and mark the track where the scans fit badly. */
function drawMisfits(view, pen, lidar, from, to) {
  if (!view.shows("misfits")) return;
  const { estimate } = view.scene;
  lidar.misfits ??= lidar.scans.map((scan, i) =>
    estimate.unsure[nearest(estimate.t, lidar.t[i])]
      ? []
      : unpack(scan).filter(({ value }) => value === OFF_WALL));
  Object.assign(pen, { fillStyle: colour("rejected"), globalAlpha: 0.35 });
  for (const points of lidar.misfits.slice(lastUpTo(lidar.t, from) + 1, lastUpTo(lidar.t, to) + 1)) {
    for (const { x, y } of points) pen.fillRect(...view.at(x, y), 1.5, 1.5);
  }
  for (const [first, last] of lidar.poor) {
    const trace = () => view.traceTrack(pen, estimate, Math.max(first, from), Math.min(last, to));
    paint(pen, { stroke: colour("rejected"), width: 12, alpha: 0.4 }, trace);
  }
  pen.globalAlpha = 1;
}
