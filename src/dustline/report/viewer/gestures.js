// Mouse, touch, wheel and keyboard input on the sky view.

const PAN_PX = 30, ZOOM = 1.5, DRAG_PX = 4;
// The change in ln(zoom) per pixel of the wheel's delta. A trackpad's pinch comes as ctrl+wheel.
const WHEEL_RATE = 0.002, PINCH_RATE = 0.01;
const LARGEST_PINCH_PX = 50; // a mouse's notch is far larger than any step of a pinch
const LINE_PX = 33, SCROLL_PAUSE_MS = 400;

function onSky(name, listener) {
  sky.canvas.addEventListener(name, listener, { passive: false });
}

// The [l, b] under a pointer. It uses the state, since the last frame may be several events old.
function skyUnder(pointer) {
  return sky.under(pointer, skyRanges(state.view));
}

// The middle of one or two pointers, and how far apart they are.
function centreAndSpread(pointers) {
  const [one, other = one] = pointers.values();
  return {
    clientX: (one.clientX + other.clientX) / 2,
    clientY: (one.clientY + other.clientY) / 2,
    spread: Math.hypot(one.clientX - other.clientX, one.clientY - other.clientY),
  };
}

function listenToPointers() {
  const pressed = new Map();
  let dragged = false;
  const hover = (event) => {
    state.pointer = event?.pointerType === "touch" ? null : event;
    showReadout();
  };
  onSky("pointerdown", (event) => {
    if (event.button) return;
    pressed.set(event.pointerId, event);
    dragged = pressed.size > 1;
    sky.canvas.setPointerCapture(event.pointerId);
  });
  onSky("pointermove", (event) => {
    hover(event);
    if (!pressed.has(event.pointerId)) return;
    const from = centreAndSpread(pressed), to = centreAndSpread(new Map(pressed).set(event.pointerId, event));
    const right = from.clientX - to.clientX, up = to.clientY - from.clientY;
    const scrolls = event.pointerType === "touch" && Math.abs(up) > Math.abs(right);
    if (!dragged && (scrolls || Math.hypot(right, up) < DRAG_PX)) return;
    dragged = true;
    pressed.set(event.pointerId, event);
    pan(right, up);
    if (from.spread && to.spread) zoom(to.spread / from.spread, skyUnder(to) ?? undefined);
  });
  onSky("pointerup", (event) => {
    const point = pressed.delete(event.pointerId) && !dragged && skyUnder(event);
    if (point) choose(...point);
  });
  onSky("pointercancel", (event) => pressed.delete(event.pointerId));
  onSky("pointerleave", () => hover(null));
  // The CSS lets one finger scroll the page. Without this, two fingers would scroll it as well.
  onSky("touchmove", (event) => {
    if (dragged && event.cancelable) event.preventDefault();
  });
}

// The wheel scrolls the page if it is already scrolling, or if the map is fully zoomed out.
function listenToTheWheel() {
  let scrolledAt = -Infinity;
  window.addEventListener("scroll", (event) => {
    scrolledAt = event.timeStamp;
    showReadout();
  });
  onSky("wheel", (event) => {
    const point = skyUnder(event), unit = [1, LINE_PX, sky.height][event.deltaMode];
    const right = unit * event.deltaX, down = unit * event.deltaY;
    if (!point) return;
    if (event.ctrlKey) {
      zoom(Math.exp(-PINCH_RATE * clamp(down, -LARGEST_PINCH_PX, LARGEST_PINCH_PX)), point);
    } else if (event.timeStamp - scrolledAt < SCROLL_PAUSE_MS) return;
    else if (Math.abs(right) > Math.abs(down)) pan(right, 0);
    else if (down < 0) zoom(Math.exp(-WHEEL_RATE * down), point);
    else if (state.view.zoom > 1) zoom(Math.max(Math.exp(-WHEEL_RATE * down), 1 / state.view.zoom), point);
    else return;
    event.preventDefault();
  });
}

function listenToKeys() {
  const keys = {
    ArrowLeft: () => pan(-PAN_PX, 0),
    ArrowRight: () => pan(PAN_PX, 0),
    ArrowUp: () => pan(0, PAN_PX),
    ArrowDown: () => pan(0, -PAN_PX),
    "+": () => zoom(ZOOM),
    "=": () => zoom(ZOOM),
    "-": () => zoom(1 / ZOOM),
    Enter: () => choose(state.view.l, state.view.b),
  };
  onSky("keydown", (event) => {
    if (!keys[event.key] || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    keys[event.key]();
  });
  onSky("focus", redraw);
  onSky("blur", redraw);
}
