// The map that Python packed into the page, and how to find a position in it.

const packed = JSON.parse(document.getElementById("map-data").textContent);
const RADIAN = Math.PI / 180;

function unpack(text, Type) {
  const binary = atob(text), bytes = new Uint8Array(binary.length);
  for (let k = 0; k < bytes.length; k++) bytes[k] = binary.charCodeAt(k);
  return new Type(bytes.buffer);
}

function unpackAll(columns) {
  const types = { int32: Int32Array, uint16: Uint16Array, float32: Float32Array };
  const entries = Object.entries(columns);
  return Object.fromEntries(entries.map(([name, [type, text]]) => [name, unpack(text, types[type])]));
}

const pixels = unpackAll(packed.pixels);
const footprint = unpackAll(packed.footprint);
const laws = unpackAll(packed.laws);
const clouds = packed.clouds && unpackAll(packed.clouds);
const nodes = packed.mu;

function spreadBits(x) {
  x = (x | (x << 8)) & 0x00ff00ff;
  x = (x | (x << 4)) & 0x0f0f0f0f;
  x = (x | (x << 2)) & 0x33333333;
  return (x | (x << 1)) & 0x55555555;
}

// The finest nested HEALPix cell at a position (Górski et al. 2005, §4), or -1 past a pole.
function cellAt(l, b) {
  if (!(Math.abs(b) <= 90)) return -1;
  const nside = packed.finestNside, z = Math.sin(b * RADIAN), turn = wrap(l) / 90;
  let face, x, y;
  if (Math.abs(z) <= 2 / 3) {
    const rising = Math.floor(nside * (0.5 + turn - 0.75 * z));
    const falling = Math.floor(nside * (0.5 + turn + 0.75 * z));
    const east = Math.floor(rising / nside), west = Math.floor(falling / nside);
    face = east === west ? (east % 4) + 4 : east < west ? east % 4 : (west % 4) + 8;
    [x, y] = [falling % nside, nside - 1 - (rising % nside)];
  } else {
    const quarter = Math.floor(turn), reach = nside * Math.sqrt(3 * (1 - Math.abs(z)));
    const east = Math.min(Math.floor((turn - quarter) * reach), nside - 1);
    const west = Math.min(Math.floor((1 - turn + quarter) * reach), nside - 1);
    [face, x, y] = z > 0 ? [quarter, nside - 1 - west, nside - 1 - east] : [quarter + 8, east, west];
  }
  return face * nside * nside + spreadBits(x) + 2 * spreadBits(y);
}

function wrap(l) {
  return l >= 0 && l < 360 ? l : ((l % 360) + 360) % 360;
}

// The row of a table whose range of cells includes `cell`, or -1.
function rowOf(table, cell) {
  let low = 0, high = table.first.length;
  while (low < high) {
    const middle = (low + high) >> 1;
    if (table.first[middle] <= cell) low = middle + 1;
    else high = middle;
  }
  return low > 0 && cell < table.first[low - 1] + table.size[low - 1] ? low - 1 : -1;
}

function placeAt(l, b) {
  const cell = cellAt(l, b);
  const hasStars = rowOf(footprint, cell) >= 0;
  return { l: wrap(l), b, row: rowOf(pixels, cell), law: rowOf(laws, cell), hasStars };
}

// Percentile 0, 1 or 2 (the 16th, 50th or 84th) of the cumulative E at a node.
function ebv(row, node, percentile = 1) {
  return packed.ebvUnit * pixels.ebv[(row * nodes.length + node) * 3 + percentile];
}

// A pixel's clouds from near to far, each with the percentiles of its μ and of the E that it adds.
function cloudsOf(row) {
  const found = [], three = (column, k) => [...column.subarray(3 * k, 3 * k + 3)];
  clouds?.row.forEach((own, k) => {
    if (own !== row) return;
    found.push({ mu: three(clouds.mu, k), ebv: three(clouds.ebv, k), inFront: clouds.inFront[k] });
  });
  return found;
}

function inReliableRange(row, node) {
  return pixels.nearest[row] <= nodes[node] && nodes[node] <= pixels.farthest[row];
}

function parsecs(mu) {
  return 10 ** (mu / 5 + 1);
}
