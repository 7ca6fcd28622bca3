// Shows the frame that the slider points at. `data` holds each field's frames, and for triangles their mesh.
const element = (id) => document.getElementById(id);
const frames = () => data.fields[element("shown")?.selectedIndex ?? 0];
const shown = (value, digits) => {
  const rounded = Number(value.toPrecision(digits));
  const plain = rounded === 0 || (Math.abs(rounded) >= 1e-3 && Math.abs(rounded) < 1e7);
  return (plain ? String(rounded) : rounded.toExponential()).replaceAll("-", "−");
};

function decoded(text) {
  const bytes = atob(text);
  const number = (_, k) => bytes.charCodeAt(2 * k) | (bytes.charCodeAt(2 * k + 1) << 8);
  return Uint16Array.from({ length: bytes.length / 2 }, number);
}

// Viridis, by nine of its colours.
const STOPS = [
  [68, 1, 84], [71, 45, 123], [59, 82, 139], [44, 114, 142], [33, 145, 140],
  [40, 174, 128], [94, 201, 98], [173, 220, 48], [253, 231, 37],
];
const PALETTE = Array.from({ length: 256 }, (_, level) => {
  const place = (level / 255) * 8, below = Math.min(7, Math.floor(place));
  return STOPS[below].map((part, k) => Math.round(part + (place - below) * (STOPS[below + 1][k] - part)));
});

function ticks(low, high, most) {
  if (!(high - low > 1e-12 * Math.abs(high))) return [[low, shown(low, 6)]];
  const unit = 10 ** Math.floor(Math.log10((high - low) / most));
  const step = [1, 2, 5, 10].map((digit) => digit * unit).find((size) => (high - low) / size <= most) ?? 10 * unit;
  const first = Math.ceil(low / step - 0.01), count = Math.floor(high / step + 0.01) - first + 1;
  return Array.from({ length: count }, (_, k) => [(first + k) * step, shown((first + k) * step, 13)]);
}

function fieldPainter(mesh) {
  const SCALE = 2, LEFT = 70, TOP = 12, BAR = 130, BOTTOM = 34;
  const width = Math.round(Math.min(740, 480 * mesh.aspect)), height = Math.round(width / mesh.aspect);
  const barHeight = Math.max(height, 140), [columns, rows] = [SCALE * width, SCALE * height];
  const canvas = element("field"), pen = canvas.getContext("2d");
  [canvas.width, canvas.height] = [SCALE * (LEFT + width + BAR), SCALE * (TOP + barHeight + BOTTOM)];
  canvas.style.width = `${canvas.width / SCALE}px`;
  const x = Float32Array.from(decoded(mesh.x), (level) => (level / 65535) * columns);
  const y = Float32Array.from(decoded(mesh.y), (level) => (1 - level / 65535) * rows);
  const cells = decoded(mesh.cells), outline = decoded(mesh.outline);

  // Each pixel's cell and barycentric coordinates are found once.
  const owner = new Int32Array(columns * rows).fill(-1), shares = new Float32Array(2 * columns * rows);
  const edges = new Path2D(), rim = new Path2D();
  for (let at = 0; at < cells.length; at += mesh.width) {
    const [a, b, c] = cells.subarray(at, at + 3), area = (x[b] - x[a]) * (y[c] - y[a]) - (x[c] - x[a]) * (y[b] - y[a]);
    edges.moveTo(x[a], y[a]);
    for (const corner of [b, c, a]) edges.lineTo(x[corner], y[corner]);
    for (let row = Math.floor(Math.min(y[a], y[b], y[c])); row < Math.max(y[a], y[b], y[c]); row++) {
      for (let column = Math.floor(Math.min(x[a], x[b], x[c])); column < Math.max(x[a], x[b], x[c]); column++) {
        const dx = column + 0.5 - x[a], dy = row + 0.5 - y[a], pixel = row * columns + column;
        const p = (dx * (y[c] - y[a]) - dy * (x[c] - x[a])) / area;
        const q = (dy * (x[b] - x[a]) - dx * (y[b] - y[a])) / area;
        if (!(Math.min(p, q, 1 - p - q) >= -1e-4)) continue;
        [owner[pixel], shares[2 * pixel], shares[2 * pixel + 1]] = [at, p, q];
      }
    }
  }
  for (let at = 0; at < outline.length; at += 2) {
    rim.moveTo(x[outline[at]], y[outline[at]]);
    rim.lineTo(x[outline[at + 1]], y[outline[at + 1]]);
  }

  function levelAt(pixel, levels) {
    const at = owner[pixel], p = shares[2 * pixel], q = shares[2 * pixel + 1], r = 1 - p - q;
    const a = levels[cells[at]], b = levels[cells[at + 1]], c = levels[cells[at + 2]];
    if (mesh.width === 3) return r * a + p * b + q * c;
    const middles = r * p * levels[cells[at + 3]] + p * q * levels[cells[at + 4]] + q * r * levels[cells[at + 5]];
    return r * (2 * r - 1) * a + p * (2 * p - 1) * b + q * (2 * q - 1) * c + 4 * middles;
  }

  function drawScales(low, high) {
    const [[left, bottom], [right, top]] = mesh.extent, bar = width + 28;
    pen.setTransform(SCALE, 0, 0, SCALE, SCALE * LEFT, SCALE * TOP);
    PALETTE.forEach((colour, level) => {
      pen.fillStyle = `rgb(${colour})`;
      pen.fillRect(bar, 0, 16, (barHeight * (256 - level)) / 256);
    });
    Object.assign(pen, { font: "13px Helvetica, Arial, sans-serif", fillStyle: "#222", textBaseline: "middle" });
    for (const [value, label] of ticks(low, high, 6)) {
      const at = barHeight * (high > low ? (high - value) / (high - low) : 0.5);
      pen.fillRect(bar + 16, at - 0.5, 4, 1);
      pen.fillText(label, bar + 24, at);
    }
    pen.textAlign = "center";
    pen.fillText(element("shown").value, bar + 8, barHeight + 20);
    for (const [value, label] of ticks(left, right, Math.max(2, width / 90))) {
      const at = (width * (value - left)) / (right - left);
      pen.fillRect(at - 0.5, height + 5, 1, 5);
      pen.fillText(label, at, height + 20);
    }
    pen.textAlign = "right";
    for (const [value, label] of ticks(bottom, top, Math.max(2, height / 70))) {
      const at = (height * (top - value)) / (top - bottom);
      pen.fillRect(-10, at - 0.5, 5, 1);
      pen.fillText(label, -14, at);
    }
  }

  return (frame) => {
    const among = element("common").checked ? frames() : [frame];
    const low = Math.min(...among.map((other) => other.low)), high = Math.max(...among.map((other) => other.high));
    const levels = decoded(frame.levels), image = pen.createImageData(columns, rows);
    const offset = high > low ? (frame.low - low) / (high - low) : 0.5;
    const slope = high > low ? (frame.high - frame.low) / (high - low) / 65535 : 0;
    for (let pixel = 0; pixel < owner.length; pixel++) {
      if (owner[pixel] < 0) continue;
      const share = offset + slope * levelAt(pixel, levels);
      const colour = PALETTE[Math.max(0, Math.min(255, Math.round(255 * share) || 0))];
      for (let part = 0; part < 4; part++) image.data[4 * pixel + part] = colour[part] ?? 255;
    }
    pen.reset();
    pen.putImageData(image, SCALE * LEFT, SCALE * TOP);
    pen.translate(SCALE * LEFT, SCALE * TOP);
    Object.assign(pen, { strokeStyle: "rgba(255, 255, 255, 0.4)", lineWidth: 1 });
    if (element("edges").checked) pen.stroke(edges);
    Object.assign(pen, { strokeStyle: "#222", lineWidth: 2 });
    pen.stroke(rim);
    drawScales(low, high);
  };
}

const paint = data.mesh ? fieldPainter(data.mesh) : null;
function show() {
  const index = Number(element("slider").value);
  element("time").textContent = `t = ${shown(frames()[index].time, 6)}`;
  paint?.(frames()[index]);
  for (const curve of document.querySelectorAll("[data-frame]")) {
    curve.setAttribute("display", Number(curve.dataset.frame) === index ? "inline" : "none");
  }
}
document.querySelector(".controls").addEventListener("input", show);
show();
