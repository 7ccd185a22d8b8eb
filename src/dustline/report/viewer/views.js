// The three views of the map: on the sky, from above, and along one sightline.

const sky = new Plot("sky", true), above = new Plot("above", true), profile = new Plot("profile");
const LONGITUDE = "Galactic longitude (deg)";

const FLAGS = [
  { counts: pixels.atEdge, pattern: BARS, words: "At the fit's largest reddening, so E may be wrong" },
  { counts: pixels.unconverged, pattern: DOTS, words: "Not converged" },
];
const raisedFlags = FLAGS.filter(({ counts }) => counts.some(Boolean));
const isCoarse = pixels.merged.some((count) => count > 1);

// A view has its centre (l, b), `step` in degrees of latitude per screen pixel, and `stretch`, by
// which the step in longitude is larger.
function skyRanges(view) {
  const across = (view.step * view.stretch * sky.width) / 2, up = (view.step * sky.height) / 2;
  return [[view.l + across, view.l - across], [view.b - up, view.b + up]];
}

// For each screen pixel of the sky, the rows of its map pixel and its law; -1 where no stars are.
function rasterise(view) {
  const { width, height } = sky, [lRange, bRange] = skyRanges(view);
  const rows = new Int32Array(width * height).fill(-1), lawRows = rows.slice();
  const middle = (packed.box.west + packed.box.east) / 2;
  const mark = (at, cell) => ([rows[at], lawRows[at]] = [rowOf(pixels, cell), rowOf(laws, cell)]);
  for (let y = 0; y < height; y++) {
    const b = lerp(bRange, 1 - (y + 0.5) / height);
    for (let x = 0; x < width; x++) {
      const l = lerp(lRange, (x + 0.5) / width), cell = cellAt(l, b);
      if (Math.abs(l - middle) <= 180 && rowOf(footprint, cell) >= 0) mark(y * width + x, cell);
    }
  }
  // A cell smaller than a screen pixel could be missed above, so mark each cell's centre too.
  footprint.l.forEach((l, k) => {
    const x = Math.floor(width * fractionOf(nearLongitude(l, middle), lRange));
    const y = Math.floor(height * (1 - fractionOf(footprint.b[k], bRange)));
    const inside = x >= 0 && x < width && y >= 0 && y < height;
    if (inside && rows[y * width + x] < 0) mark(y * width + x, cellAt(l, footprint.b[k]));
  });
  return { rows, lawRows, width, height, lRange, bRange };
}

function nearLongitude(l, other) {
  return other + wrap(l - other + 180) - 180;
}

function longitudeTicks(plot) {
  return roundTicks(plot.xRange, Math.max(plot.width / 70, 4.5), wrap);
}

function distanceTicks() {
  const all = [[5, "0.1"], [7.386, "0.3"], [10, "1"], [12.386, "3"], [15, "10"], [17.386, "30"]];
  const inside = all.filter(([mu]) => nodes[0] <= mu && mu <= nodes.at(-1));
  const ends = [nodes[0], nodes.at(-1)].map((mu) => [mu, (parsecs(mu) / 1000).toPrecision(2)]);
  return inside.length > 1 ? inside : ends;
}

function clippedKey(extremes, range) {
  const words = (end) => `Arrow: off the colour bar, as far as ${extremes[end].toFixed(2)}`;
  const passed = [0, 1].filter((end) => exceeds(extremes, range)[end]);
  return passed.map((end) => [`rgb(${colourOf(end)})`, words(end)]);
}

// Flagged sky is outlined too, since a small pixel could fall between the marks of a pattern.
function flagPatternAt({ rows, width, height }, flags, x, y) {
  const at = y * width + x;
  for (const { counts, pattern } of flags) {
    if (!counts[rows[at]]) continue;
    const inside =
      (x === 0 || counts[rows[at - 1]]) && (x === width - 1 || counts[rows[at + 1]]) &&
      (y === 0 || counts[rows[at - width]]) && (y === height - 1 || counts[rows[at + width]]);
    if (!inside || pattern.covers(x, y)) return pattern;
  }
  return null;
}

function drawSky({ raster, layer, quantity, node, chosen, view, marked, saving }) {
  const { rows, lawRows, width } = raster, range = colourRange(layer, quantity);
  const isDust = layer !== LAYERS.law, flags = isDust && marked ? raisedFlags : [];
  sky.begin(raster.lRange, raster.bRange, saving?.density);
  let row = -1, law = -1, value = NaN; // kept, since neighbours mostly share a map pixel
  const extremes = sky.image(
    (x, y) => {
      const at = y * width + x;
      if (rows[at] === row && lawRows[at] === law) return value;
      [row, law] = [rows[at], lawRows[at]];
      return (value = row < 0 ? NaN : layer.value(quantity, { row, law }, node));
    },
    range,
    (x, y) =>
      flagPatternAt(raster, flags, x, y) ??
      (isDust && HATCH.covers(x, y) && !inReliableRange(rows[y * width + x], node) && HATCH),
  );
  const cross = (l, b, colour) => {
    const up = 7 * view.step, across = up * view.stretch;
    for (const [stroke, thickness] of [["white", 4], [colour, 2]]) {
      sky.line([[l - across, b], [l + across, b]], stroke, { thickness });
      sky.line([[l, b - up], [l, b + up]], stroke, { thickness });
    }
  };
  if (chosen) cross(nearLongitude(chosen.l, view.l), chosen.b, RED);
  if (!saving && sky.canvas.matches(":focus-visible")) cross(view.l, view.b, "black");
  const latitudes = roundTicks(raster.bRange, 6).filter(([b]) => Math.abs(b) <= 90);
  sky.axes(LONGITUDE, longitudeTicks(sky), "Galactic latitude (deg)", latitudes);
  sky.colourBar(layer.scale(quantity), range, extremes);
  const key = [
    [`rgb(${BLANK})`, isDust ? "No stars" : "No stars, or no R_V"],
    ...(isDust ? [[HATCH, "Outside the reliable range of distance"]] : []),
    ...flags.map(({ pattern, words }) => [pattern, `${words}${isCoarse ? " (any pixel of a cell)" : ""}`]),
    ...(chosen ? [[RED, "Cross: the place of the profile"]] : []),
    ...clippedKey(extremes, range),
  ];
  return { title: layer.title(quantity, node), key };
}

// For each column of the sky that has stars, each slice's mean dust and its reliable share.
function averageOverLatitude(raster, quantity) {
  const columns = [];
  for (let x = 0; x < raster.width; x++) {
    const runs = []; // of screen pixels that share a map pixel and a law
    for (let y = 0; y < raster.height; y++) {
      const row = raster.rows[y * raster.width + x], law = raster.lawRows[y * raster.width + x];
      if (row < 0) continue;
      if (runs.at(-1)?.row !== row || runs.at(-1).law !== law) runs.push({ row, law, area: 0 });
      const b = lerp(raster.bRange, 1 - (y + 0.5) / raster.height);
      runs.at(-1).area += Math.abs(Math.cos(b * RADIAN));
    }
    if (!runs.length) continue;
    const dust = new Float32Array(nodes.length), reliable = new Float32Array(nodes.length);
    const whole = runs.reduce((sum, { area }) => sum + area, 0);
    for (const run of runs) {
      for (let node = 1, before = dustAt(quantity, run, 0); node < nodes.length; node++) {
        const total = dustAt(quantity, run, node);
        dust[node] += (run.area / whole) * (total - before);
        before = total;
        reliable[node] += (run.area / whole) * inReliableRange(run.row, node);
      }
    }
    columns[x] = { dust, reliable };
  }
  return columns;
}

function drawAbove({ raster, quantity, node, saving }) {
  const columns = (raster[quantity.id] ??= averageOverLatitude(raster, quantity));
  const first = Math.max(columns.findIndex(Boolean), 0), end = columns.length || raster.width;
  const peaks = columns.filter(Boolean).map(({ dust }) => Math.max(...dust)).sort((a, b) => a - b);
  const range = [0, Math.max(peaks[Math.floor(0.95 * peaks.length)] ?? 0, 0.02)];
  const lRange = [first, end].map((x) => lerp(raster.lRange, x / raster.width));
  above.begin(lRange, [nodes[0], nodes.at(-1)], saving?.density);
  const { width, height } = above;
  const columnAt = (x) => columns[Math.floor(lerp([first, end], (x + 0.5) / width))];
  const sliceAt = (y) => Math.ceil((1 - (y + 0.5) / height) * (nodes.length - 1));
  const extremes = above.image(
    (x, y) => columnAt(x)?.dust[sliceAt(y)] ?? NaN,
    range,
    (x, y) => HATCH.covers(x, y) && columnAt(x).reliable[sliceAt(y)] < 0.5 && HATCH,
  );
  above.line(lRange.map((l) => [l, nodes[node]]), RED);
  above.axes(LONGITUDE, longitudeTicks(above), "distance (kpc)", distanceTicks());
  above.colourBar(LAYERS.slice.scale(quantity), range, extremes);
  const [south, north] = raster.bRange.map((b) => clamp(b, -90, 90).toFixed(2));
  return {
    title: `${quantity.name} in each slice of distance, averaged over latitudes ${south}° to ${north}°`,
    key: [
      [HATCH, "Mostly outside the reliable range"],
      [RED, `Line: ${formatParsecs(nodes[node])} pc`],
      ...clippedKey(extremes, range),
    ],
  };
}

function drawProfile({ chosen, quantity, node, saving }) {
  const muRange = [nodes[0], nodes.at(-1)], row = chosen?.row ?? -1;
  const last = nodes.findIndex((mu) => mu >= pixels.farthest[row]);
  const top = row < 0 ? 1 : 1.3 * dustAt(quantity, chosen, last < 0 ? nodes.length - 1 : last, 2) + 0.05;
  profile.begin(muRange, [0, top], saving?.density);
  profile.axes("distance (kpc)", distanceTicks(), LAYERS.total.scale(quantity), roundTicks([0, top], 6));
  if (row < 0) return { title: "", key: [] };

  const shade = (from, to, colour) =>
    profile.line([[from, 0], [from, top], [to, top], [to, 0]], colour, { fill: true });
  const [near, far] = [pixels.nearest[row], pixels.farthest[row]], found = cloudsOf(row);
  const unreliable = chosen.hasStars && near < far ? [[muRange[0], near], [far, muRange[1]]] : [muRange];
  for (const [from, to] of unreliable) shade(from, to, `${ORANGE}33`);
  found.forEach(({ mu: [nearest, mu, farthest] }, k) => {
    shade(nearest, farthest, `${GREEN}40`);
    profile.line([[mu, 0], [mu, top]], GREEN, { thickness: 1 });
    profile.text(k + 1, profile.x(mu) - 4, 10 + 14 * (k % 2), "right");
  });
  const curve = (percentile) => nodes.map((mu, k) => [mu, dustAt(quantity, chosen, k, percentile)]);
  profile.line([...curve(0), ...curve(2).reverse()], `${BLUE}4d`, { fill: true });
  profile.line(curve(1), BLUE, { thickness: 2 });
  profile.line([[nodes[node], 0], [nodes[node], top]], RED);
  return {
    title: `${quantity.name} towards ${formatPlace(chosen)}`,
    key: [
      [BLUE, "Median and 68% band"],
      [`${ORANGE}33`, "Outside the reliable range"],
      ...(found.length ? [[`${GREEN}40`, "A cloud's distance (68%)"]] : []),
      [RED, `Line: ${formatParsecs(nodes[node])} pc`],
    ],
  };
}

// Each takes the state, and returns a title and a key, which is a list of [fill, label].
const DRAWINGS = { sky: drawSky, above: drawAbove, profile: drawProfile };
