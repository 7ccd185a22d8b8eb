// The viewer's state, the controls that change it, and the updates of the page.

const element = (id) => document.getElementById(id);
const SMALLEST_STEP_DEG = 1e-4, LEAST_ZOOM = 0.5;
// `restore` adds the layer, quantity, node, marked, view, raster and chosen (the profile's place).
const state = { pointer: null };

function wholeView() {
  const { west, east, south, north } = packed.box, b = (south + north) / 2;
  const stretch = Math.min(1 / Math.cos(b * RADIAN), 360 / (north - south));
  const step = 1.05 * Math.max((east - west) / stretch / sky.width, (north - south) / sky.height);
  return { l: (west + east) / 2, b, zoom: 1, step, stretch };
}

// The state is rounded like the URL, so that a link gives exactly the same picture.
function rounded(value) {
  return Number(value.toFixed(6));
}

function allowedZoom(wanted) {
  return rounded(clamp(wanted, LEAST_ZOOM, Math.max(wholeView().step / SMALLEST_STEP_DEG, 1)));
}

function moveTo(changes) {
  const { l, b, zoom: wanted } = { ...state.view, ...changes }, { step, stretch } = wholeView();
  state.view = {
    l: rounded(clamp(l, packed.box.west, packed.box.east)),
    b: rounded(clamp(b, -90, 90)),
    zoom: allowedZoom(wanted),
    step: step / allowedZoom(wanted),
    stretch,
  };
  state.raster = null;
  redraw();
}

function pan(right, up) {
  const { l, b, step, stretch } = state.view;
  moveTo({ l: l - right * step * stretch, b: b + up * step });
}

// The point (l, b) stays where it is on the screen.
function zoom(factor, [l, b] = [state.view.l, state.view.b]) {
  const { view } = state, closer = allowedZoom(view.zoom * factor), shrink = view.zoom / closer;
  moveTo({ zoom: closer, l: lerp([l, view.l], shrink), b: lerp([b, view.b], shrink) });
}

function choose(l, b) {
  const place = (state.chosen = placeAt(rounded(wrap(l)), rounded(b)));
  element("position").value = `${place.l.toFixed(4)}, ${place.b.toFixed(4)}`;
  listChosenPixel();
  redraw();
}

function listChosenPixel() {
  const { chosen, quantity } = state, inMap = chosen?.row >= 0;
  element("numbers-name").textContent = quantity.name;
  element("numbers").replaceChildren();
  for (const node of inMap ? nodes.keys() : []) {
    const line = element("numbers").insertRow(), reliable = isReliable(chosen, node) ? "yes" : "no";
    const cells = [formatParsecs(nodes[node]), ...percentilesAt(quantity, chosen, node), reliable];
    for (const text of cells) line.insertCell().textContent = text;
  }
  const sentences = inMap ? describeClouds(chosen) : [];
  element("clouds").replaceChildren(...sentences.map((sentence) => createElement("p", sentence)));
  element("save-profile").disabled = element("save-csv").disabled = !inMap;
}

function createElement(name, ...children) {
  const made = document.createElement(name);
  made.append(...children);
  return made;
}

// Describes the point under the pointer, or else the keyboard's cross, or else the chosen place.
function showReadout() {
  const { pointer, view, chosen } = state;
  const middle = sky.canvas.matches(":focus-visible") && [view.l, view.b];
  const point = (pointer && skyUnder(pointer)) || middle, place = point ? placeAt(...point) : chosen;
  const words = place ? [describePoint(place, state), ...describeFlags(place.row)] : [];
  element("readout").textContent = (place && !point ? "At the cross, " : "") + words.join(" ");
}

function updateText() {
  const { layer, quantity, node, chosen } = state;
  const distance = layer === LAYERS.slice ? formatSlice(node) : `${formatParsecs(nodes[node])} pc`;
  element("layer").value = layer.id;
  element("quantity").value = quantity.id;
  element("marked").checked = state.marked;
  element("distance").value = node;
  element("distance").setAttribute("aria-valuetext", distance);
  element("distance-value").textContent = distance;
  element("layer-hint").textContent = layer.meaning;
  const pixel = chosen?.row >= 0 ? ` ${describePixel(chosen)}` : "";
  element("pixel").textContent = chosen ? describePoint(chosen, state) + pixel : HOW_TO_TYPE;
  showReadout();
}

// Many events can come between two frames, so drawing waits for the next frame.
let frame = 0;
function redraw() {
  frame ||= requestAnimationFrame(() => {
    frame = 0;
    drawAll();
    updateAddress(state);
  });
  updateText();
}

function drawAll() {
  state.raster ??= rasterise(state.view);
  for (const [id, draw] of Object.entries(DRAWINGS)) {
    const entries = draw(state).key.map(([fill, words]) => createElement("span", swatch(fill), words));
    element(`${id}-key`).replaceChildren(...entries);
  }
}

function showTypedPosition(event) {
  event.preventDefault();
  const typed = parsePosition(element("position").value);
  if (!typed) {
    state.chosen = null;
    listChosenPixel();
    return redraw();
  }
  const [l, b] = typed;
  choose(l, b);
  const [lRange, bRange] = skyRanges(state.view), near = nearLongitude(l, wholeView().l);
  const inView = [fractionOf(near, lRange), fractionOf(b, bRange)].every((part) => part >= 0 && part <= 1);
  if (!inView && state.chosen.row >= 0) moveTo({ l: near, b });
}

function restore(hash) {
  const { middle, zoom: factor, place, ...choices } = readAddress(hash), whole = wholeView();
  const [l, b] = middle ?? [whole.l, whole.b];
  Object.assign(state, choices);
  moveTo({ l: Math.abs(l - whole.l) <= 180 ? l : nearLongitude(l, whole.l), b, zoom: factor });
  choose(...place);
  address.written = addressOf(state);
}

function start() {
  const on = (id, name, listener) => element(id).addEventListener(name, listener);
  const set = (changes) => redraw(Object.assign(state, changes));
  element("viewer").hidden = false;
  element("marking").hidden = !raisedFlags.length;
  element("distance").max = nodes.length - 1;
  on("distance", "input", ({ target }) => set({ node: Number(target.value) }));
  on("layer", "input", ({ target }) => set({ layer: LAYERS[target.value] }));
  on("marked", "input", ({ target }) => set({ marked: target.checked }));
  on("quantity", "input", ({ target }) => {
    set({ quantity: QUANTITIES[target.value] });
    listChosenPixel();
  });
  on("zoom-in", "click", () => zoom(ZOOM));
  on("zoom-out", "click", () => zoom(1 / ZOOM));
  on("whole", "click", () => moveTo(wholeView()));
  on("find", "submit", showTypedPosition);
  on("above", "click", (event) => {
    const point = above.under(event);
    if (point) set({ node: nodes.findIndex((mu) => mu >= point[1]) });
  });
  for (const id of Object.keys(DRAWINGS)) {
    on(`save-${id}`, "click", () => {
      drawAll();
      savePicture(id, state);
    });
  }
  on("save-csv", "click", () => saveProfile(state.chosen));
  listenToPointers();
  listenToTheWheel();
  listenToKeys();
  window.addEventListener("resize", () => moveTo({}));
  window.addEventListener("hashchange", ({ newURL }) => restore(new URL(newURL).hash));
  restore(location.hash);
}

start();
