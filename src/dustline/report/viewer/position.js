// Parses a sky position as people type it.

const LABEL = /(?<![a-z])(glon|glat|dec|de|ra|l|b|α|δ)(?![a-z])\.?\s*[=:]?/g;
const SYNONYMS = { glon: "l", glat: "b", de: "dec", α: "ra", δ: "dec" };
const EQUATORIAL = /j2000(?:\.0)?|icrs|fk5/i;
const NUMBER = String.raw`((?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?)(?![\d.])`;
const ANGLE = new RegExp(`^([+-]?) ?${NUMBER}([hd]?)(?:[: ]?${NUMBER}m?(?:[: ]?${NUMBER}s?)?)?$`);
// From ICRS, as astropy defines Galactic coordinates.
const TO_GALACTIC = [
  [-0.0548756577, -0.8734370520, -0.4838350736],
  [0.4941094372, -0.4448297212, 0.7469821840],
  [-0.8676661376, -0.1980763373, 0.4559838137],
];

// [l, b] in degrees, or null if the text is not a position or is ambiguous.
function parsePosition(typed) {
  const text = plainSpelling(typed);
  const labels = [...text.matchAll(LABEL)].map(([, label]) => SYNONYMS[label] ?? label);
  const angles = splitInTwo(text.replace(LABEL, ",")).map(parseAngle);
  if (angles.length !== 2 || angles.includes(null)) return null;
  if (labels[0] === "b" || labels[0] === "dec") for (const pair of [labels, angles]) pair.reverse();
  const [along, up] = angles, frame = labels.join(" ");
  if (!["", "l b", "ra dec"].includes(frame) || up.unit === "h" || Math.abs(up.value) > 90) return null;

  const inHours = along.unit === "h" || (along.unit === ":" && frame !== "l b");
  if (frame === "l b") return inHours ? null : [along.value, up.value];
  const isBare = !frame && !inHours && !EQUATORIAL.test(typed);
  if (isBare) return up.unit === ":" ? null : [along.value, up.value];
  const ra = along.value * (inHours ? 15 : 1);
  return ra >= 0 && ra <= 360 ? toGalactic(ra, up.value) : null;
}

// The text in lower case, with every unit spelt h, d, m or s.
function plainSpelling(typed) {
  return typed
    .toLowerCase()
    .replace(new RegExp(EQUATORIAL, "gi"), " ")
    .replace(/^\s*g(?=\d)|[()[\]]/g, " ")
    .replace(/\s+/g, " ")
    .replace(/r\.a\.?/, "ra")
    .replace(/[−–]/g, "-")
    .replace(/degrees|deg|[°º]/g, "d")
    .replace(/''|["″”]/g, "s")
    .replace(/['′’]/g, "m")
    .replace(/ (?=[hdms](?![a-z]))/g, "");
}

function splitInTwo(text) {
  const marked = text.split(/[,;=]|(?<!\de)(?=[+-])/).map((piece) => piece.trim()).filter(Boolean);
  if (marked.length !== 1) return marked;
  const [whole] = marked, words = whole.split(" ");
  if (words.length === 6) return [words.slice(0, 3).join(" "), words.slice(3).join(" ")];
  return words.length === 2 ? words : whole.split(/ (?=[\d.]+d)/);
}

// Returns { value, unit } or null. The unit is "h", "d", ":" (sexagesimal with no letter) or "".
function parseAngle(text) {
  const match = ANGLE.exec(text);
  if (!match) return null;
  const [, sign, whole, letter, minutes, seconds] = match;
  const parts = [whole, minutes, seconds].filter(Boolean).map(Number);
  const size = parts.reduce((sum, part, k) => sum + part / 60 ** k, 0);
  const proper = parts.slice(0, -1).every(Number.isInteger) && parts.slice(1).every((part) => part < 60);
  if (!proper || !Number.isFinite(size)) return null;
  return { value: sign === "-" ? -size : size, unit: letter || (minutes ? ":" : "") };
}

function toGalactic(ra, dec) {
  const [turn, tilt] = [ra * RADIAN, dec * RADIAN];
  const icrs = [Math.cos(tilt) * Math.cos(turn), Math.cos(tilt) * Math.sin(turn), Math.sin(tilt)];
  const [x, y, z] = TO_GALACTIC.map((row) => row.reduce((sum, part, k) => sum + part * icrs[k], 0));
  return [wrap(Math.atan2(y, x) / RADIAN), Math.atan2(z, Math.hypot(x, y)) / RADIAN];
}
