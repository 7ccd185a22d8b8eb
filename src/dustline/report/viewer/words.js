// The sentences that describe a point, a pixel and its clouds.

const AT_EDGE =
  "The dust reaches the largest reddening that the fit allows, so E may be wrong (raise grid.ebv_max)";
const HOW_TO_TYPE =
  "Give l and b in degrees, such as 204.7, -19.2, or RA and Dec, such as RA 305.98 Dec 38.52 or " +
  "20h23m56s +38d31m. b and Dec run from -90 to 90.";

function formatParsecs(mu) {
  return Math.round(parsecs(mu)).toLocaleString("en");
}

function formatSlice(node) {
  return `${node ? formatParsecs(nodes[node - 1]) : 0} to ${formatParsecs(nodes[node])} pc`;
}

function formatPlace({ l, b }) {
  return `l = ${l.toFixed(3)}°, b = ${b.toFixed(3)}°`;
}

function percentilesAt(quantity, place, node) {
  return [0, 1, 2].map((percentile) => dustAt(quantity, place, node, percentile).toFixed(3));
}

function withRange([low, median, high], unit = "") {
  return `${median}${unit} (${low} to ${high})`;
}

function isReliable({ row, hasStars }, node) {
  return hasStars && inReliableRange(row, node);
}

function describePoint(place, { node, layer, quantity }) {
  const { row, law, hasStars } = place, where = formatPlace(place);
  if (row < 0) return `${where}: outside the map.`;
  const both = Object.values(QUANTITIES).map(
    (each) => `${each.name} = ${withRange(percentilesAt(each, place, node))}`,
  );
  const words = [`${where}: ${both.join(", ")} at ${formatParsecs(nodes[node])} pc`];
  const shown = layer.value(quantity, place, node).toFixed(3);
  if (layer === LAYERS.slice) words.push(`${shown} of ${quantity.name} is from ${formatSlice(node)}`);
  if (layer === LAYERS.error) words.push(`${quantity.name} is uncertain by ${shown}`);
  if (law >= 0) words.push(`R_V = ${laws.r_v[law].toFixed(2)} ± ${laws.r_v_err[law].toFixed(2)}`);
  if (!hasStars) words.push("not reliable, since this part of the pixel has no stars");
  else if (!inReliableRange(row, node)) words.push("outside the reliable range");
  return `${words.join("; ")}.`;
}

function describeFlags(row) {
  const among = (count) => (pixels.merged[row] > 1 ? `: ${count} of ${pixels.merged[row]} pixels` : "");
  const flags = [[pixels.unconverged[row], "Not converged"], [pixels.atEdge[row], AT_EDGE]];
  return flags.filter(([count]) => count).map(([count, words]) => `${words}${among(count)}.`);
}

function describePixel({ row }) {
  const [near, far] = [pixels.nearest[row], pixels.farthest[row]], merged = pixels.merged[row];
  const nside = packed.finestNside / Math.sqrt(pixels.size[row]);
  return [
    merged > 1 ? `This is the mean of ${merged.toLocaleString("en")} pixels, in a cell` : "A pixel",
    `of nside ${nside} with ${pixels.stars[row].toLocaleString("en")} stars.`,
    near < far
      ? `Reliable from ${formatParsecs(near)} to ${formatParsecs(far)} pc, and shaded elsewhere.`
      : "It has too few stars for a reliable range.",
    ...(pixels.unconverged[row] ? [] : ["Converged."]),
    ...describeFlags(row),
  ].join(" ");
}

// One sentence for each cloud, or one that says why there is none.
function describeClouds(place) {
  if (!clouds) return ["Clouds are left out, since the map is too large."];
  if (Number.isNaN(pixels.farthest[place.row])) return ["No clouds are sought without a reliable range."];
  const sentences = cloudsOf(place.row).map((cloud, k) => {
    const depths = Object.values(QUANTITIES).map((quantity) => {
      const depth = dustOfCloud(quantity, place, cloud).map((value) => value.toFixed(2));
      return `${quantity.name} = ${withRange(depth)}`;
    });
    const distance = withRange(cloud.mu.map(formatParsecs), " pc");
    const early = cloud.mu[1] < pixels.nearest[place.row];
    const doubt = early ? " It lies before the reliable range, so it may be nearer." : "";
    return `Cloud ${k + 1}, at ${distance}, adds ${depths.join(", ")}.${doubt}`;
  });
  return sentences.length ? sentences : ["No cloud stands clear of the dust beside it."];
}
