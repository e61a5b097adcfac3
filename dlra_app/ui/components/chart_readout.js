// What all of a chart's curves and markers read at one place. Places are in the figure's pixels.

const SAME_PLACE = 3; // pixels: thinned curves keep slightly different points

// Each curve, and each lane's markers, with the samples that have a place on the axes.
function seriesOf(plot) {
  const [lines, markers] = plot.model.renderers.slice(0, 2).map((renderer) => renderer.data_source.data);
  const { x_scale, y_scale } = plot.frame;
  const sample = (x, y, name) => ({ x, y, name, left: x_scale.compute(x), top: y_scale.compute(y) });
  const identity = (data, i) => ({ owner: data.owner[i], place: data.place[i], key: data.colour[i] + data.owner[i] });
  const curves = [...lines.name].map((_, i) => ({
    ...identity(lines, i),
    family: lines.family[i],
    look: { colour: lines.colour[i], width: lines.width[i], alpha: lines.alpha[i], dashes: lines.dash[i].match(/\d+/g) ?? [] },
    samples: Array.from(lines.x[i], (x, k) => sample(x, lines.y[i][k])).filter(({ left }) => Number.isFinite(left)),
  }));
  const groups = new Map();
  [...markers.name].forEach((name, i) => {
    const own = identity(markers, i);
    const look = { colour: markers.colour[i], shape: markers.shape[i], filled: markers.fill[i] > 0 };
    if (!groups.has(own.key)) groups.set(own.key, { ...own, family: "", look, scattered: true, samples: [] });
    const marker = { ...sample(markers.x[i], markers.y[i], name), look };
    if (Number.isFinite(marker.left + marker.top)) groups.get(own.key).samples.push(marker);
  });
  // A curve and its markers are read once: by the markers if it only joins them.
  const onlyJoinsMarkers = (curve) => !curve.family && groups.get(curve.key)?.samples.length >= curve.samples.length;
  const lone = curves.filter((curve) => !onlyJoinsMarkers(curve));
  for (const curve of lone) if (!curve.family) groups.delete(curve.key);
  return [...lone, ...groups.values()].sort((a, b) => a.place - b.place);
}

function nearest(items, distance) {
  let [best, least] = [undefined, Infinity];
  for (const item of items) {
    if (distance(item) < least) [best, least] = [item, distance(item)];
  }
  return best;
}

// A curve's sample at `left`, or nothing if the curve does not reach there.
function curveAt({ samples }, left, x) {
  const closest = nearest(samples, (sample) => Math.abs(sample.left - left));
  if (!closest || closest.x === x) return closest;
  const next = samples.findIndex((sample, k) => k && sample.left > left !== samples[k - 1].left > left);
  if (next < 0) return Math.abs(closest.left - left) <= SAME_PLACE ? closest : undefined;
  return samples[next].y === samples[next - 1].y ? { ...closest, left, x } : closest;
}

// Enough digits to tell apart what the axis tells apart.
function inDigits(value, { start, end }, log) {
  if (Number.isInteger(value) && Math.abs(value) < 1e7) return String(value);
  const resolution = log ? Math.abs(Math.log(end / start)) : Math.abs((end - start) / value);
  return shortNumber(value, Math.min(Math.max(3, Math.ceil(2.3 - Math.log10(resolution))), 15));
}

// The names of the rows that have a bar at `left`.
function barsAt(plot, left) {
  const bars = plot.model.renderers.find((renderer) => renderer.name === "bars")?.data_source.data;
  const place = (x) => plot.frame.x_scale.compute(x);
  const names = plot.model.left[0].major_label_overrides;
  return [...(bars?.y ?? [])]
    .map((y, i) => ({ y, i }))
    .filter(({ i }) => place(bars.left[i]) - 1 <= left && left <= place(bars.right[i]) + 1)
    .map(({ y, i }) => ({
      name: names.get(y), key: y, look: { colour: bars.colour[i], shape: "square" }, cells: {},
    }))
    .filter((row, k, rows) => row.key !== rows[k - 1]?.key)
    .reverse();
}

// One row for each lane, with a cell for its own value and one for each family of helper curves.
function readAt(plot, pointer, labels) {
  const { x_scale, y_scale, bbox } = plot.frame;
  const [xText, yText] = [[plot.model.x_range, x_scale], [plot.model.y_range, y_scale]].map(
    ([range, scale]) => (value) => inDigits(value, range, scale.type === "LogScale"),
  );
  const series = seriesOf(plot);
  const inSight = ({ left }) => left >= bbox.left - 1 && left <= bbox.right + 1;
  // Height counts for little, so that markers which share an x are read together.
  const away = ({ left, top }) => Math.hypot(left - pointer.left, (top - (pointer.top ?? top)) / 8);
  const leading = series.filter((one) => !one.family).flatMap((one) => one.samples.filter(inSight));
  let anchor = nearest(leading, (sample) => (sample.name === undefined ? Math.abs(sample.left - pointer.left) : away(sample)));
  if (!anchor || (anchor.name === undefined && Math.abs(anchor.left - pointer.left) > 24)) {
    const markers = leading.filter((sample) => sample.name !== undefined);
    anchor = nearest(markers, away) ?? { left: pointer.left, x: x_scale.invert(pointer.left) };
  }

  const markerAt = ({ samples }) =>
    nearest(samples.filter(({ x }) => x === anchor.x), away) ?? nearest(samples.filter(inSight), away);

  const [rows, dots] = [[], []];
  let [apart, rounded] = [false, false];
  for (const one of series.sort((a, b) => a.place - b.place || Boolean(a.family) - Boolean(b.family))) {
    const sample = one.scattered ? markerAt(one) : curveAt(one, anchor.left, anchor.x);
    const known = sample && Number.isFinite(sample.y);
    let row = one.family && rows.find(({ key, cells }) => key === one.key && !(one.family in cells));
    if (!row) rows.push((row = { key: one.key, name: sample?.name ?? one.owner, look: sample?.look ?? one.look, cells: {} }));
    const elsewhere = known && (one.scattered ? sample.x !== anchor.x : Math.abs(sample.left - anchor.left) > SAME_PLACE);
    row.cells[one.family] = { text: known ? yText(sample.y) : "–", at: known && xText(sample.x), elsewhere, own: one.scattered };
    apart ||= elsewhere && one.scattered;
    rounded ||= known && !elsewhere && xText(sample.x) !== xText(anchor.x);
    if (known && !one.family && bbox.contains(sample.left, sample.top)) dots.push({ ...sample, colour: one.look.colour });
  }

  const families = [...new Set(rows.flatMap((row) => Object.keys(row.cells)))].sort();
  const inWords = (cell) => (!cell ? "" : cell.at && (cell.elsewhere || (apart && cell.own)) ? `${cell.text} at ${cell.at}` : cell.text);
  const place = plot.model.below[0].major_label_overrides.get(anchor.x) ?? xText(anchor.x);
  return {
    title: apart ? "Nearest points" : `${labels.x || "x"} ${rounded ? "≈" : "="} ${place}`,
    left: apart ? null : anchor.left,
    families,
    rows: [...rows, ...barsAt(plot, anchor.left)].map((row) => ({ ...row, cells: families.map((family) => inWords(row.cells[family])) })),
    dots,
  };
}

function readoutTable({ title, families, rows }) {
  const line = (tag, first, cells) => element("tr", {}, first, ...cells.map((text) => element(tag, {}, text)));
  const headings = families.slice(1);
  return element(
    "table", {},
    line("th", element("th", { colSpan: families.length ? 2 : 1 }, title), headings),
    ...rows.map(({ name, look, cells }) =>
      line("td", element("td", {}, element("div", { className: "entry" }, sampleOf(look), element("span", {}, name))), cells),
    ),
  );
}

// Where an arrow key leads: a fortieth of the way across, or on to the next sample beyond a gap.
function nextPlace(plot, left, direction) {
  const { bbox } = plot.frame;
  const series = seriesOf(plot);
  const stride = series.every((one) => one.scattered) && series.length ? 0.01 : bbox.width / 40;
  const beyond = series
    .flatMap((one) => (one.scattered || one.samples.length > 2 ? one.samples : []))
    .filter((sample) => direction * (sample.left - left) >= stride);
  const next = nearest(beyond, (sample) => Math.abs(sample.left - left))?.left ?? left + (direction * bbox.width) / 40;
  return Math.min(Math.max(next, bbox.left), bbox.right);
}

