// The quantities and layers that can be shown. A `place` has `row` and `law`, which are its rows in
// the tables of pixels and of extinction laws.

const QUANTITIES = {
  ebv: { id: "ebv", name: "E(B−V)", unit: "mag, SFD scale", of: (reddening) => reddening },
  av: { id: "av", name: "A_V", unit: "mag", of: extinctionInV },
};

const LAYERS = {
  total: {
    id: "total",
    value: (quantity, place, node) => dustAt(quantity, place, node),
    scale: ({ name, unit }) => `${name} (${unit})`,
    title: ({ name }, node) => `Median ${name} out to ${formatParsecs(nodes[node])} pc`,
    meaning: "All the dust between the Sun and that distance.",
  },
  slice: {
    id: "slice",
    value: dustInSlice,
    scale: ({ name }) => `${name} in the slice (mag)`,
    title: ({ name }, node) => `${name} in the slice from ${formatSlice(node)}`,
    meaning: "What the median gains between those distances. Farther slices are thicker.",
  },
  error: {
    id: "error",
    value: (quantity, place, node) =>
      (dustAt(quantity, place, node, 2) - dustAt(quantity, place, node, 0)) / 2,
    scale: ({ name }) => `half the 68% range of ${name} (mag)`,
    title: ({ name }, node) => `Uncertainty of ${name} out to ${formatParsecs(nodes[node])} pc`,
    meaning:
      "Half the range from the 16th to the 84th percentile, like a 1σ error. It is large where " +
      "stars are few, and near a cloud whose distance is in doubt. It includes the errors that all " +
      "stars share.",
  },
  law: {
    id: "law",
    value: (quantity, { law }) => laws.r_v[law] ?? NaN,
    scale: () => "R_V",
    title: () => "R_V, at all distances",
    meaning:
      "R_V = A_V / E(B−V), for the true colour excess, sets the shape of the extinction law: about 3.1 " +
      "in diffuse dust, and more where grains are large. The fit takes one value for each region, " +
      "at all distances. Where the stars cannot measure it, it is the value that was assumed.",
  },
};

function extinctionInV(reddening, law) {
  const { ratios, firstRv, rvStep, ebvStep, usualRv } = packed.aV;
  const across = clamp(((law < 0 ? usualRv : laws.r_v[law]) - firstRv) / rvStep, 0, ratios.length - 1);
  const below = interpolated(ratios[Math.floor(across)], reddening / ebvStep);
  const beyond = interpolated(ratios[Math.ceil(across)], reddening / ebvStep);
  return reddening * (below + (across % 1) * (beyond - below));
}

function interpolated(values, index) {
  const at = clamp(index, 0, values.length - 1), before = values[Math.floor(at)];
  return before + (at % 1) * (values[Math.ceil(at)] - before);
}

function dustAt(quantity, { row, law }, node, percentile = 1) {
  return quantity.of(ebv(row, node, percentile), law);
}

function dustInSlice(quantity, place, node) {
  return dustAt(quantity, place, node) - (node ? dustAt(quantity, place, node - 1) : 0);
}

// A_V / E falls with depth, so a cloud's A_V depends on the dust in front of it.
function dustOfCloud(quantity, { law }, { ebv: depths, inFront }) {
  return depths.map((depth) => quantity.of(inFront + depth, law) - quantity.of(inFront, law));
}

// One colour scale serves all distances, so that the slider shows the dust building up.
const colourRanges = {};
function colourRange(layer, quantity) {
  return (colourRanges[`${layer.id} ${quantity.id}`] ??= findColourRange(layer, quantity));
}

function findColourRange(layer, quantity) {
  if (layer === LAYERS.law) {
    const sorted = laws.r_v.length ? laws.r_v.slice().sort() : [3.1];
    return [sorted[0] - 0.2, sorted.at(-1) + 0.2];
  }
  const peaks = [], stride = Math.ceil(pixels.first.length / 2000);
  for (let row = 0; row < pixels.first.length; row += stride) {
    const reliable = [...nodes.keys()].filter((node) => inReliableRange(row, node));
    const counted = reliable.length ? reliable : [nodes.length >> 1];
    const place = { row, law: rowOf(laws, pixels.first[row]) };
    peaks.push(Math.max(...counted.map((node) => layer.value(quantity, place, node))));
  }
  peaks.sort((a, b) => a - b);
  return [0, Math.max(peaks[Math.floor(0.95 * peaks.length)], 0.05)];
}
