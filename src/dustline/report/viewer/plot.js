// Axes, images and colour bars on a canvas.

const MARGIN = { left: 62, right: 10, top: 10, bottom: 42 };
const COLOUR_BAR_WIDTH = 62;
const SWATCH = { width: 23, height: 13 };
const BLANK = [235, 235, 235];
const BLUE = "#0072b2", ORANGE = "#e69f00", RED = "#d55e00", GREEN = "#007a59";

// Patterns over an image. They differ in shape as well as in colour.
const HATCH = { colour: [255, 255, 255], strength: 0.6, covers: (x, y) => (x + y) % 9 < 2 };
const DOTS = { colour: [255, 60, 220], strength: 1, covers: (x, y) => x % 10 < 3 && y % 10 < 3 };
const BARS = { colour: [230, 20, 20], strength: 1, covers: (x, y) => (x + 5) % 10 < 2 && y % 10 > 3 };

class Plot {
  constructor(id, hasColourBar) {
    this.canvas = document.getElementById(id);
    this.context = this.canvas.getContext("2d");
    this.right = MARGIN.right + (hasColourBar ? COLOUR_BAR_WIDTH : 0);
  }

  get width() {
    return Math.max(this.canvas.clientWidth - MARGIN.left - this.right, 1);
  }

  get height() {
    return Math.max(this.canvas.clientHeight - MARGIN.top - MARGIN.bottom, 1);
  }

  // Clears the canvas, and sets the axes' ranges as [left, right] and [bottom, top].
  begin(xRange, yRange, density = window.devicePixelRatio) {
    const { canvas, context } = this;
    [canvas.width, canvas.height] = [canvas.clientWidth * density, canvas.clientHeight * density];
    context.scale(density, density);
    context.translate(MARGIN.left, MARGIN.top);
    context.font = "12px system-ui, sans-serif";
    context.imageSmoothingEnabled = false;
    Object.assign(this, { xRange, yRange });
  }

  x(value) {
    return this.width * fractionOf(value, this.xRange);
  }

  y(value) {
    return this.height * (1 - fractionOf(value, this.yRange));
  }

  // The values under a pointer, or null outside the axes.
  under(event, [xRange, yRange] = [this.xRange, this.yRange]) {
    const box = this.canvas.getBoundingClientRect();
    const across = (event.clientX - box.left - MARGIN.left) / this.width;
    const up = 1 - (event.clientY - box.top - MARGIN.top) / this.height;
    if (across < 0 || across > 1 || up < 0 || up > 1) return null;
    return [lerp(xRange, across), lerp(yRange, up)];
  }

  // Colours the axes by `valueAt(x, y)`, under any patterns. Returns the least and greatest value.
  image(valueAt, range, patternAt) {
    let least = Infinity, most = -Infinity;
    const bitmap = canvasOf(this.width, this.height, (x, y) => {
      const value = valueAt(x, y);
      if (Number.isNaN(value)) return BLANK;
      if (value < least) least = value;
      if (value > most) most = value;
      return withPattern(colourOf(fractionOf(value, range)), patternAt(x, y));
    });
    // putImageData ignores the scale of a dense screen, so it goes through a canvas of its own.
    this.context.drawImage(bitmap, 0, 0);
    return [least, most];
  }

  line(points, colour, { fill = false, thickness = 1.5 } = {}) {
    const { context } = this;
    context.save();
    context.clip(new Path2D(`M0 0H${this.width}V${this.height}H0Z`));
    context.beginPath();
    for (const [x, y] of points) context.lineTo(this.x(x), this.y(y));
    Object.assign(context, { fillStyle: colour, strokeStyle: colour, lineWidth: thickness });
    if (fill) context.fill();
    else context.stroke();
    context.restore();
  }

  // Ticks are pairs of a value and its label.
  axes(xTitle, xTicks, yTitle, yTicks) {
    const { context, width, height } = this;
    context.fillStyle = context.strokeStyle = "#222";
    context.strokeRect(0, 0, width, height);
    for (const [value, label] of xTicks) {
      context.fillRect(this.x(value) - 0.5, height, 1, 5);
      this.text(label, this.x(value), height + 14);
    }
    for (const [value, label] of yTicks) {
      context.fillRect(-5, this.y(value) - 0.5, 5, 1);
      this.text(label, -7, this.y(value), "right");
    }
    this.text(xTitle, width / 2, height + 32);
    this.text(yTitle, 8 - MARGIN.left, height / 2, "center", -90);
  }

  // An arrow marks each end of the range that the values' `extremes` exceed.
  colourBar(title, range, extremes) {
    const { context, width, height } = this;
    for (const [end, y, tip] of [[0, height, 9], [1, 0, -9]]) {
      if (!exceeds(extremes, range)[end]) continue;
      const arrow = new Path2D(`M${width + 7} ${y}h12l-6 ${tip}Z`);
      Object.assign(context, { fillStyle: `rgb(${colourOf(end)})`, strokeStyle: "#222" });
      context.fill(arrow);
      context.stroke(arrow);
    }
    for (let y = 0; y < height; y++) {
      context.fillStyle = `rgb(${colourOf(1 - y / height)})`;
      context.fillRect(width + 8, y, 10, 1.5);
    }
    context.fillStyle = "#222";
    for (const [value, label] of roundTicks(range, 5)) {
      this.text(label, width + 21, height * (1 - fractionOf(value, range)), "left");
    }
    this.text(title, width + this.right - 8, height / 2, "center", -90);
  }

  text(words, x, y, textAlign = "center", degrees = 0) {
    const { context } = this;
    context.save();
    context.translate(x, y);
    context.rotate(degrees * RADIAN);
    Object.assign(context, { textAlign, textBaseline: "middle" }).fillText(words, 0, 0);
    context.restore();
  }
}

// A canvas of the colours that `colourAt(x, y)` gives.
function canvasOf(width, height, colourAt) {
  const image = new ImageData(width, height), bytes = image.data;
  for (let y = 0, at = 0; y < height; y++) {
    for (let x = 0; x < width; x++, at += 4) {
      const colour = colourAt(x, y);
      for (let k = 0; k < 3; k++) bytes[at + k] = colour[k];
      bytes[at + 3] = 255;
    }
  }
  const bitmap = Object.assign(document.createElement("canvas"), { width, height });
  bitmap.getContext("2d").putImageData(image, 0, 0);
  return bitmap;
}

function withPattern(colour, pattern) {
  return pattern ? colour.map((own, k) => lerp([own, pattern.colour[k]], pattern.strength)) : colour;
}

// A small canvas for a legend, filled with a pattern or a CSS colour.
function swatch(fill) {
  const bitmap = canvasOf(SWATCH.width, SWATCH.height, (x, y) =>
    fill.covers ? withPattern(colourOf(0.65), fill.covers(x, y) && fill) : [255, 255, 255]);
  if (fill.covers) return bitmap;
  Object.assign(bitmap.getContext("2d"), { fillStyle: fill }).fillRect(0, 0, bitmap.width, bitmap.height);
  return bitmap;
}

// Whether the values go below a range, and whether they go above it.
function exceeds([least, most], [low, high]) {
  return [least < low, most > high];
}

// The inverse of `lerp`.
function fractionOf(value, [from, to]) {
  return (value - from) / (to - from);
}

// Linear interpolation: the value that lies `part` of the way through a range.
function lerp([from, to], part) {
  return from + part * (to - from);
}

function clamp(value, low, high) {
  return Math.min(Math.max(value, low), high);
}

function colourOf(part) {
  return packed.colours[Math.round(clamp(part, 0, 1) * (packed.colours.length - 1))];
}

// At most about `count` ticks, at multiples of 1, 2 or 5 times a power of ten.
function roundTicks(range, count, shown = (value) => value) {
  const low = Math.min(...range), high = Math.max(...range), least = (high - low) / count;
  const power = 10 ** Math.floor(Math.log10(least));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power >= least);
  const digits = Math.max(-Math.floor(Math.log10(step) + 1e-9), 0), ticks = [];
  for (let k = Math.ceil(low / step); k * step <= high; k++) {
    ticks.push([k * step, shown(k * step).toFixed(digits)]);
  }
  return ticks;
}
