// Saves a view as a PNG, and a profile as CSV.

const PICTURE = { margin: 12, line: 18, font: "13px system-ui, sans-serif" };

function download(blob, nameParts, extension) {
  const name = ["dustline", ...(packed.simulated ? ["SIMULATED"] : []), ...nameParts].join("_");
  const href = URL.createObjectURL(blob);
  Object.assign(document.createElement("a"), { href, download: `${name}.${extension}` }).click();
  // A browser may first ask where to save it.
  setTimeout(() => URL.revokeObjectURL(href), 600_000);
}

function placeInName({ l, b }) {
  return `l${l.toFixed(3)}_b${b.toFixed(3)}`;
}

function pictureName(id, { layer, quantity, node, chosen }) {
  if (id === "profile") return [id, quantity.id, placeInName(chosen)];
  if (id === "above") return [id, quantity.id];
  if (layer === LAYERS.law) return [id, "rv"];
  return [id, layer.id, quantity.id, `${Math.round(parsecs(nodes[node]))}pc`];
}

// The notes that a saved picture needs, to be understood without the page.
function pictureNotes(id, { chosen }) {
  if (id === "profile") {
    const starless = chosen.hasStars ? [] : ["Not reliable here: this part of the pixel has no stars."];
    return [describePixel(chosen), ...starless, ...describeClouds(chosen)];
  }
  return isCoarse ? ["Each cell is the mean of several of the map's pixels."] : [];
}

function wrapped(context, words, width) {
  const lines = [];
  for (const word of words.split(" ")) {
    const longer = `${lines.at(-1)} ${word}`;
    if (lines.length && context.measureText(longer).width <= width) lines[lines.length - 1] = longer;
    else lines.push(word);
  }
  return lines;
}

function savePicture(id, state) {
  const density = Math.max(window.devicePixelRatio, 2), plot = document.getElementById(id);
  const { title, key } = DRAWINGS[id]({ ...state, saving: { density } });
  const picture = document.createElement("canvas"), context = picture.getContext("2d");
  const { margin, line } = PICTURE, { clientWidth: width, clientHeight: height } = plot;
  const linesOf = (words, { fill, weight = "", colour = "#222" } = {}) => {
    const indent = fill ? SWATCH.width + 6 : 0, font = (context.font = `${weight} ${PICTURE.font}`);
    const texts = wrapped(context, words, width - indent);
    return texts.map((text, k) => ({ text, font, colour, indent, fill: k ? null : fill }));
  };
  const head = [
    ...(packed.simulated ? linesOf("SIMULATED input", { weight: "bold", colour: RED }) : []),
    ...linesOf(title, { weight: "bold" }),
  ];
  const foot = [
    ...key.flatMap(([fill, words]) => linesOf(words, { fill })),
    ...pictureNotes(id, state).flatMap((words) => linesOf(words)),
  ];
  const write = (lines, top) =>
    lines.forEach(({ text, font, colour, indent, fill }, k) => {
      Object.assign(context, { font, fillStyle: colour }).fillText(text, indent, top + line * k + 13);
      if (fill) context.drawImage(swatch(fill), 0, top + line * k + 2);
    });

  picture.width = density * (width + 2 * margin);
  picture.height = density * (height + 2 * margin + line * (head.length + foot.length));
  Object.assign(context, { fillStyle: "white", imageSmoothingEnabled: false });
  context.fillRect(0, 0, picture.width, picture.height);
  context.scale(density, density);
  context.translate(margin, margin);
  write(head, 0);
  context.drawImage(plot, 0, line * head.length, width, height);
  write(foot, line * head.length + height);
  DRAWINGS[id](state);
  const name = pictureName(id, state);
  picture.toBlob((blob) => download(blob, name, "png"));
}

// The file has no comment lines, so that a spreadsheet can read it.
function saveProfile(place) {
  const { l, b, row } = place, truth = (flag) => (flag ? "True" : "False");
  const header =
    "l,b,distance_pc,ebv_16,ebv_50,ebv_84,a_v_16,a_v_50,a_v_84," +
    "reliable,converged,at_edge,simulated,n_pixels";
  const lines = nodes.map((mu, node) => [
    l,
    b,
    parsecs(mu).toFixed(1),
    ...Object.values(QUANTITIES).flatMap((quantity) => percentilesAt(quantity, place, node)),
    ...[isReliable(place, node), !pixels.unconverged[row], pixels.atEdge[row], packed.simulated].map(truth),
    pixels.merged[row],
  ]);
  const text = [header, ...lines, ""].join("\n");
  download(new Blob([text], { type: "text/csv" }), ["profile", placeInName(place)], "csv");
}
