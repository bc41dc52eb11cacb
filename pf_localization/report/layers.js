// The map's legend, which also switches each layer on and off.

/** Return the layers of a scene: key, name, a function that draws a sample, and a hint. */
function layersOf(scene) {
  const sample = (part, style, trace) => (name) => (pen) =>
    paint(pen, { [part]: colour(name), ...style }, () => trace(pen));
  const dots = sample("fill", {}, (pen) => {
    for (const [x, y] of [[6, 9], [13, 4], [20, 9]]) circle(pen, x, y, 2);
  });
  const oval = sample("stroke", { width: 1.5 }, (pen) => pen.ellipse(13, 7, 10, 5, 0, 0, 7));
  const crossed = sample("stroke", {}, (pen) => cross(pen, 13, 7, 3));
  const beacon = sample("fill", {}, (pen) => triangle(pen, 13, 8));
  const wall = sample("fill", {}, (pen) => pen.rect(2, 5, 22, 4));
  const track = (key, name, hint) => {
    const line = sample("stroke", TRACKS[key], (pen) => segment(pen, 0, 7, 26, 7));
    return scene[key].t.length && [key, name, line(key), hint];
  };
  const laid = `Uncorrected, and laid on the estimate at ${clockText(scene.odometry.from ?? 0)}`;
  const misfits = "Scan points in free space. The track is red where most of a scan is";
  const drawn = scene.sensors.filter((sensor) => sensor.x.some((x) => x !== null));
  return [
    track("estimate", "Estimate", "Faint while the filter is searching or lost"),
    track("smoothed", "Smoothed", "The estimate with the benefit of later measurements"),
    track("truth", "Truth"),
    track("odometry", "Raw odometry", laid),
    scene.grid && ["grid", "Map", wall("muted")],
    ...scene.lidars.map((lidar) => [lidar, lidar.name, dots(lidar.colour), "Its latest scan"]),
    scene.lidars.length && ["misfits", "Off the walls", dots("rejected"), misfits],
    ...drawn.map((sensor) => [sensor, sensor.name, dots(sensor.colour), "Its raw readings"]),
    drawn.length && ["rejected", "Rejected", crossed("rejected"), "Readings taken for outliers"],
    ["particles", "Particles", dots("particles"), "The area of each is its weight"],
    ["ellipse", "95% ellipse", oval("estimate")],
    scene.beacons.length && ["beacons", "Beacons", beacon("ink"), "One in doubt has a ring"],
  ].filter(Boolean);
}

function buildLayers(scene, hidden, onChange) {
  const labels = layersOf(scene).map(([layer, name, drawSample, title = ""]) => {
    const box = element("input", { type: "checkbox", checked: !hidden.has(layer) });
    box.onchange = () => {
      hidden[box.checked ? "delete" : "add"](layer);
      onChange();
    };
    const swatch = element("canvas", {});
    drawSample(freshPen(swatch, 26, 14));
    return element("label", { title }, box, swatch, name);
  });
  byId("layers").replaceChildren(...labels);
}
