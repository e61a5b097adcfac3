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

function axisStrip(className) {
  return element("div", { className: `axis ${className}` }, element("span"), element("i"), element("span"));
}

function labelAxis(strip, axis) {
  [shortNumber(axis.start), axis.label, shortNumber(axis.end)].forEach((text, i) => setText(strip.children[i], text));
  strip.children[1].classList.toggle("long", axis.label.length > 2);
}
