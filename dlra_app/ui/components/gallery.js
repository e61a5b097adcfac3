export function render({ model, el }) {
  const tables = Object.fromEntries(Object.entries(model.palettes).map(([name, colours]) => [name, lookupTable(colours)]));
  const root = element("div", { className: "gallery" });

  function pointUnder(figure, event) {
    const box = figure.canvas.getBoundingClientRect();
    const within = (share) => Math.min(Math.max(share, 0), 0.9999);
    const across = within((event.clientX - box.left) / box.width);
    const down = within((event.clientY - box.top) / box.height);
    const { x, y } = figure.axes;
    const { width, height, low, high } = figure.picture;
    const level = figure.canvas.levels[Math.floor(down * height) * width + Math.floor(across * width)];
    return {
      x: x.start + across * (x.end - x.start),
      y: y && y.end - down * (y.end - y.start),
      value: low + (level / LEVELS) * (high - low),
    };
  }

  function showReadout(figure) {
    figure.readout.hidden = !figure.pointer;
    if (!figure.pointer) return;
    const { x, y, value } = pointUnder(figure, figure.pointer);
    const { low, high } = figure.picture;
    const resolved = Math.abs(value) < (high - low) / LEVELS ? 0 : value;
    const place = y === null ? shortNumber(x, 2) : `(${shortNumber(x, 2)}, ${shortNumber(y, 2)})`;
    setText(figure.readout, `${shortNumber(resolved)} at ${place}`);
  }

  function createFigure() {
    const parts = {
      heading: element("b", { className: "name" }),
      tol: element("span", { className: "tol" }),
      subtitle: element("span", { className: "subtitle" }),
      sample: lineSample(),
      meters: element("div", { className: "meters" }),
      canvas: element("canvas", { role: "img" }),
      cut: element("div", { className: "cut" }),
      cross: element("div", { className: "cross" }, element("i"), element("i")),
      readout: element("div", { className: "readout", hidden: true }),
      xAxis: axisStrip("across"),
      yAxis: axisStrip("up"),
      caption: element("div", { className: "caption" }),
    };
    const frame = element("div", { className: "frame" }, parts.canvas, parts.cut, parts.cross, parts.readout, parts.yAxis);
    const figure = element("figure", parts, element("figcaption", {}, parts.heading, parts.tol, parts.subtitle, parts.sample), element("div", {}, frame, parts.xAxis, parts.meters, parts.caption));
    frame.onpointermove = frame.onpointerleave = (event) => {
      figure.pointer = event.type === "pointermove" ? event : null;
      showReadout(figure);
    };
    frame.onclick = (event) => model.send_msg({ ...pointUnder(figure, event), lane: figure.lane, group: figure.group });
    return figure;
  }

  function updateMeter(meter, { label, text, share }) {
    setText(meter.firstChild, label);
    setText(meter.lastChild, text);
    meter.children[1].style.setProperty("--share", `${100 * share}%`);
  }

  // A group may have axes of its own, and a cross at these shares of them.
  function updateFigure(figure, picture, { scale, axes = model.content.axes, cross }, group) {
    const { cut } = model.content;
    Object.assign(figure, { picture, axes, group });
    figure.cross.hidden = !cross;
    if (cross) figure.cross.style.cssText = `--x: ${100 * cross[0]}%; --y: ${100 * cross[1]}%`;
    figure.style.setProperty("--colour", picture.colour);
    figure.classList.toggle("faded", picture.faded);
    figure.canvas.setAttribute("aria-label", `Picture of ${picture.title}`);
    figure.heading.title = picture.title;
    figure.lane = picture.lane ?? null;
    figure.classList.toggle("opens", figure.lane !== null && !cut);
    setText(figure.heading, picture.title);
    setText(figure.tol, picture.tol ?? "");
    setText(figure.subtitle, picture.subtitle ?? "");
    styleSample(figure.sample, picture.colour, picture.dashes);
    const createMeter = () => element("div", { className: "meter" }, element("span"), element("i"), element("b"));
    reconcile(figure.meters, picture.meters ?? [], createMeter, updateMeter);
    reconcile(figure.caption, picture.caption, () => element("span"), setText);
    labelAxis(figure.xAxis, axes.x);
    labelAxis(figure.yAxis, axes.y ?? axisOfScale(scale));
    figure.cut.hidden = !(cut && axes.y);
    if (cut) figure.cut.style.inset = cut.along === "x" ? `auto 0 ${100 * cut.share}% 0` : `0 auto 0 ${100 * cut.share}%`;
    paintPicture(figure.canvas, picture, scale, tables[scale.palette], axes);
    showReadout(figure);
  }

  // Rows of even length: six pictures that need two rows stand three and three, not five and one.
  function balanceRows(figures) {
    const count = figures.children.length;
    const style = getComputedStyle(figures);
    const [least, gap, indent] = ["--least", "column-gap", "padding-left"].map((name) => parseFloat(style.getPropertyValue(name)));
    const fit = Math.max(1, Math.floor((figures.clientWidth - indent + gap) / (least + gap)));
    if (count && figures.clientWidth) figures.style.setProperty("--columns", Math.ceil(count / Math.ceil(count / fit)));
  }

  function createGroup() {
    const figures = element("div", { className: "figures" });
    new ResizeObserver(() => requestAnimationFrame(() => balanceRows(figures))).observe(figures);
    const ticks = axisStrip("ticks");
    const bar = element("div", { className: "bar" });
    return element("div", { className: "group", figures, ticks, bar }, figures, element("div", { className: "scale" }, bar, ticks));
  }

  function updateGroup(group, content, index) {
    const { pictures, scale, axes = model.content.axes } = content;
    const before = group.figures.children.length;
    reconcile(group.figures, pictures, createFigure, (figure, picture) => updateFigure(figure, picture, content, index));
    group.style.setProperty("--count", pictures.length);
    if (pictures.length !== before) balanceRows(group.figures);
    labelAxis(group.ticks, axisOfScale(scale));
    group.lastChild.style.visibility = axes.y ? "" : "hidden";
    if (group.palette !== scale.palette) {
      group.palette = scale.palette;
      group.bar.style.background = `linear-gradient(to top, ${model.palettes[scale.palette].join()})`;
    }
  }

  function paint() {
    root.classList.toggle("stage", "step" in model.content);
    root.classList.toggle("above-axes", Boolean(model.content.is_section));
    root.classList.toggle("shares-scale", "shares_scale" in model.content);
    root.dataset.step = model.content.step; // the benchmark reads it
    reconcile(root, model.content.groups ?? [], createGroup, updateGroup);
  }

  model.on("content", paint);
  el.append(root);
  paint();
}
