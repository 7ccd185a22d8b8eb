// Keeps the view in the page's URL, so that a link or the Back button restores it.

const ADDRESS_PAUSE_MS = 350; // Safari refuses more than 100 changes in 30 s

function addressOf({ layer, quantity, node, view, chosen, marked }) {
  return [
    `#layer=${layer.id}`,
    `as=${quantity.id}`,
    `pc=${Math.round(parsecs(nodes[node]))}`,
    `view=${view.l},${view.b}`,
    `zoom=${view.zoom}`,
    ...(chosen ? [`at=${chosen.l},${chosen.b}`] : []),
    ...(marked ? [] : ["marks=off"]),
  ].join("&");
}

// A parameter that is missing or malformed takes its default.
function readAddress(hash) {
  const parts = new URLSearchParams(hash.slice(1));
  const named = (name, choices) => Object.values(choices).find(({ id }) => id === parts.get(name));
  const position = (name) => parsePosition(parts.get(name)?.slice(0, 100) ?? "");
  const positive = (name) => [Number(parts.get(name))].find((x) => x > 0 && Number.isFinite(x));
  const offsets = nodes.map((mu) => Math.abs(Math.log(parsecs(mu) / positive("pc"))));
  const nearest = offsets.indexOf(Math.min(...offsets));
  return {
    layer: named("layer", LAYERS) ?? LAYERS.total,
    quantity: named("as", QUANTITIES) ?? QUANTITIES.ebv,
    node: nearest < 0 ? packed.firstNode : nearest,
    marked: parts.get("marks") !== "off",
    middle: position("view"),
    zoom: positive("zoom") ?? 1,
    place: position("at") ?? packed.firstPlace,
  };
}

// The URL is replaced and not pushed, so that Back does not have to undo every step of a drag.
const address = { written: null, pause: 0 };
function updateAddress(state) {
  const hash = addressOf(state);
  if (address.pause || hash === address.written) return;
  address.written = hash;
  address.pause = setTimeout(() => {
    address.pause = 0;
    updateAddress(state);
  }, ADDRESS_PAUSE_MS);
  try {
    history.replaceState(null, "", hash);
  } catch {
    // A notebook's frame may have no address of its own.
  }
}
