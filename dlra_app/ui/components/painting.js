// Pictures on a canvas, and the strips that label their axes.

const LEVELS = 65535;

function lookupTable(colours) {
  const bytes = colours.flatMap((hex) => [1, 3, 5].map((at) => parseInt(hex.slice(at, at + 2), 16)).concat(255));
  return new Uint32Array(new Uint8Array(bytes).buffer);
}

function levelsOf(picture) {
  const { data } = picture;
  const bytes = ArrayBuffer.isView(data) ? new Uint8Array(data.buffer, data.byteOffset, data.byteLength).slice() : new Uint8Array(data);
  return new Uint16Array(bytes.buffer);
}

function paintCanvas(canvas, picture, scale, table) {
  const { width, height, low, high } = picture;
  if (canvas.width !== width || canvas.height !== height) Object.assign(canvas, { width, height });
  const image = new ImageData(width, height);
  const pixels = new Uint32Array(image.data.buffer);
  const last = table.length - 1;
  const perValue = last / (scale.high - scale.low);
  const offset = (low - scale.low) * perValue + 0.5;
  const slope = ((high - low) / LEVELS) * perValue;
  const levels = (canvas.levels = levelsOf(picture));
  for (let i = 0; i < levels.length; i++) {
    pixels[i] = table[Math.max(0, Math.min(last, offset + slope * levels[i])) | 0];
  }
  canvas.getContext("2d").putImageData(image, 0, 0);
}

// With one variable there is no y. The picture is then a curve, and its scale is the upright axis.
function paintPicture(canvas, picture, scale, table, axes) {
  canvas.curve?.remove();
  if (axes.y) return paintCanvas(canvas, picture, scale, table);
  canvas.getContext("2d").clearRect(0, 0, canvas.width, canvas.height);
  const { width, low, high } = picture;
  const points = Array.from((canvas.levels = levelsOf(picture)), (level, i) => {
    const share = (low + (level / LEVELS) * (high - low) - scale.low) / (scale.high - scale.low);
    return [(i + 0.5) / width, 1 - Math.min(Math.max(share, -0.06), 1.06)].map((c) => c.toFixed(4)).join();
  });
  const box = { class: "curve", viewBox: "0 0 1 1", preserveAspectRatio: "none", "aria-hidden": true };
  canvas.after((canvas.curve = svgElement("svg", box, svgElement("polyline", { points: points.join(" ") }))));
}

function axisOfScale({ low, high, label }) {
  return { start: low, end: high, label };
}

function axisStrip(className) {
  return element("div", { className: `axis ${className}` }, element("span"), element("i"), element("span"));
}

function labelAxis(strip, axis) {
  [shortNumber(axis.start), axis.label, shortNumber(axis.end)].forEach((text, i) => setText(strip.children[i], text));
  strip.children[1].classList.toggle("long", axis.label.length > 3);
}
