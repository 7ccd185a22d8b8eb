// Files to take away: a view as a PNG, and a profile as CSV.

const PAPER = { margin: 12, line: 18, font: "13px system-ui, sans-serif" };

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

// What a picture must say once it has left the page.
function pictureNotes(id, { chosen }) {
  if (id === "profile") {
    const starless = chosen.hasStars ? [] : ["Not reliable here: this part of the pixel has no stars."];
    return [describePixel(chosen), ...starless, ...describeClouds(chosen)];
  }
  return isCoarse ? ["Each cell is the mean of several of the map's pixels."] : [];
}

function wrapped(pen, words, width) {
  const lines = [];
  for (const word of words.split(" ")) {
    const longer = `${lines.at(-1)} ${word}`;
    if (lines.length && pen.measureText(longer).width <= width) lines[lines.length - 1] = longer;
    else lines.push(word);
  }
  return lines;
}

function savePicture(id, state) {
  const density = Math.max(window.devicePixelRatio, 2), plot = document.getElementById(id);
  const { title, key } = DRAWINGS[id]({ ...state, saving: { density } });
  const paper = document.createElement("canvas"), pen = paper.getContext("2d");
  const { margin, line } = PAPER, { clientWidth: width, clientHeight: height } = plot;
  const linesOf = (words, { look, weight = "", ink = "#222" } = {}) => {
    const indent = look ? SWATCH.width + 6 : 0, font = (pen.font = `${weight} ${PAPER.font}`);
    const texts = wrapped(pen, words, width - indent);
    return texts.map((text, k) => ({ text, font, ink, indent, look: k ? null : look }));
  };
  const head = [
    ...(packed.simulated ? linesOf("SIMULATED input", { weight: "bold", ink: RED }) : []),
    ...linesOf(title, { weight: "bold" }),
  ];
  const foot = [
    ...key.flatMap(([look, words]) => linesOf(words, { look })),
    ...pictureNotes(id, state).flatMap((words) => linesOf(words)),
  ];
  const write = (lines, top) =>
    lines.forEach(({ text, font, ink, indent, look }, k) => {
      Object.assign(pen, { font, fillStyle: ink }).fillText(text, indent, top + line * k + 13);
      if (look) pen.drawImage(swatch(look), 0, top + line * k + 2);
    });

  paper.width = density * (width + 2 * margin);
  paper.height = density * (height + 2 * margin + line * (head.length + foot.length));
  Object.assign(pen, { fillStyle: "white", imageSmoothingEnabled: false });
  pen.fillRect(0, 0, paper.width, paper.height);
  pen.scale(density, density);
  pen.translate(margin, margin);
  write(head, 0);
  pen.drawImage(plot, 0, line * head.length, width, height);
  write(foot, line * head.length + height);
  DRAWINGS[id](state);
  const name = pictureName(id, state);
  paper.toBlob((blob) => download(blob, name, "png"));
}

// It has no comments, so that a spreadsheet reads it. What they would say is in columns.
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
