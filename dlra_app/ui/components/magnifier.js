const STRIPS = 4;

// A curve over its shaded area, stretched to fill its box.
function curveBox() {
  const [area, line] = ["area", "line"].map((name) => svgElement("path", { class: name }));
  const svg = svgElement("svg", { viewBox: "0 0 100 100", preserveAspectRatio: "none" }, area, line);
  svg.trace = (outline) => {
    area.setAttribute("d", outline.area);
    line.setAttribute("d", outline.line);
  };
  return svg;
}

export function render({ model, el }) {
  const tables = Object.fromEntries(Object.entries(model.palettes).map(([name, colours]) => [name, lookupTable(colours)]));
  const div = (className, ...children) => element("div", { className }, ...children);
  let wanted = model.count < 0 ? Infinity : model.count; // at its far end the slider stays there while the rank changes
  let sum;

  function picturePane(label) {
    const pane = {
      title: div("title"),
      canvas: element("canvas", { role: "img", ariaLabel: label }),
      across: axisStrip("along-bottom"),
      up: axisStrip("up along-side"),
      bar: div("bar"),
      ticks: axisStrip("of-bar"),
    };
    pane.sheet = div("sheet", div("image", pane.canvas, pane.up), div("under", pane.across, pane.bar, pane.ticks));
    return pane;
  }

  function paintPane(pane, picture, scale) {
    const { axes } = model.content;
    paintPicture(pane.canvas, picture, scale, tables[scale.palette], axes);
    labelAxis(pane.across, axes.x);
    labelAxis(pane.up, axes.y ?? axisOfScale(scale));
    labelAxis(pane.ticks, axisOfScale(scale));
    pane.bar.style.background = `linear-gradient(to right, ${model.palettes[scale.palette].join()})`;
  }

  const lane = element("select", { ariaLabel: "Lane to look at", onchange: () => model.send_msg({ place: lane.selectedIndex }) });
  const slider = element("input", { type: "range", min: 0, ariaLabel: "Terms in the picture" });
  const sliderLabel = element("label", { className: "terms" }, "Terms", slider);
  const sentence = element("p", { className: "sentence" });
  const [solution, error] = [picturePane("The sum of the chosen terms"), picturePane("The lane's error")];
  const [reason, edgeNote] = ["reason", "note"].map((className) => element("p", { className }));

  // Term by term outwards: a curve above the picture and one beside it, numbered where they meet.
  const strips = Array.from({ length: STRIPS }, (_, index) => {
    const [across, up, number] = [curveBox(), curveBox(), element("b")];
    const strip = element("div", { className: "strip", ariaHidden: true, across, up, number }, across, up, number);
    strip.style.setProperty("--index", index);
    return strip;
  });
  solution.sheet.append(...strips);

  const body = div("body", div("solution", solution.title, solution.sheet), div("difference", error.title, error.sheet, reason));
  const root = element("section", { className: "close-up", ariaLabel: "Close-up of one lane", tabIndex: -1 }, div("parts", div("choices", lane, sliderLabel, sentence, edgeNote), body));

  function showStrips(count) {
    const of = PART_OF[model.content.part === "modulus" ? "modulus" : ""];
    strips.forEach((strip, index) => {
      const isNewest = index === STRIPS - 1 && count > STRIPS && count <= sum.most && wanted < Infinity;
      const k = isNewest ? count - 1 : index;
      strip.hidden = k >= sum.most;
      if (strip.hidden) return;
      strip.classList.toggle("left-out", k >= count);
      setText(strip.number, String(k + 1));
      for (const side of ["across", "up"]) {
        const [re, im = re] = sum.vector(side, k);
        strip[side].trace(profile(re.map((value, i) => of(value, im[i])), side === "up"));
      }
    });
  }

  function showTerms() {
    const { stops, whole, scale } = model.content;
    const stop = stops.findLastIndex(({ count }) => count <= wanted);
    const { count } = stops[stop];
    Object.assign(slider, { max: stops.length - 1, value: stop, disabled: stops.length < 2, ariaValueText: stops[stop].sentence });
    setText(sentence, stops[stop].sentence);
    if (count <= sum.most) sum.moveTo(count);
    paintPane(solution, count <= sum.most ? sum.picture(model.content.part, scale) : whole, scale);
    showStrips(count);
  }

  // It can be summoned before it is on the page, and so this is tried at each change of size too.
  function comeIntoView() {
    if (!model.summoned || !root.offsetHeight) return;
    root.scrollIntoView({ block: "nearest" });
    root.focus({ preventScroll: true });
    model.summoned = false;
  }

  function paint() {
    const { content } = model;
    const offer = (select, choices) => reconcile(select, choices, () => element("option"), setText);
    offer(lane, content.lanes ?? []);
    if (lane.place !== content.place || lane.selectedIndex < 0) lane.selectedIndex = lane.place = content.place;
    body.classList.toggle("waiting", !content.stops);
    slider.disabled = !content.stops;
    if (!content.stops) return setText(sentence, content.waiting ?? "");
    root.classList.toggle("one-variable", !content.axes.y);
    root.style.setProperty("--colour", content.colour);
    setText(solution.title, content.title);
    setText(error.title, content.error.title);
    setText(reason, content.error.reason ?? "");
    reason.hidden = !(error.sheet.hidden = !content.error.picture);
    if (content.error.picture) paintPane(error, content.error.picture, content.error.scale);
    const shown = content.part ? `, and only its ${content.part === "modulus" ? "modulus" : "real part"} is drawn` : "";
    setText(edgeNote, `Each term is a curve on top times the one with its number at the side. Each curve has its own scale${shown}.`);
    if (!content.axes.y) {
      const why = content.is_whole ? "With one variable there is nothing to compress: a field" : "Choose an axis to run upwards: a curve";
      setText(sentence, `${why} is a single term.`);
      return paintPane(solution, content.whole, content.scale);
    }
    sum = new PartialSum(content);
    showTerms();
  }

  slider.oninput = () => {
    wanted = slider.value === slider.max ? Infinity : Number(slider.value);
    showTerms();
    model.count = wanted < Infinity ? wanted : -1;
  };
  model.on("content", paint);
  model.on("summoned", comeIntoView);
  new ResizeObserver(comeIntoView).observe(root);
  el.append(root);
  paint();
}
