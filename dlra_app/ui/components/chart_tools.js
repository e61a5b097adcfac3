// The legend, and a layer over the Bokeh figure above it. The layer lets the pointer through, so
// the figure still gets its taps. The server holds the zoom, and sends the detail within it.

const LEAST_DRAG = 10; // pixels; a box that is thinner than this zooms along one axis only
const KEYS = "Left and right arrows read the values. Plus and minus zoom, and Escape resets.";

export function render({ model, el, view }) {
  const plot = view.parent.child_views.find((child) => child.model.type === "Figure");
  const part = (className, properties = {}) => element("div", { className, hidden: true, ...properties });
  const [cursor, box, dots, readout] = ["cursor", "box", "dots", "chart-readout"].map((name) => part(name));
  const spoken = element("div", { className: "spoken", role: "status" });
  const layer = part("layer", { hidden: false, tabIndex: 0, role: "application", ariaRoleDescription: "chart", ariaDescription: KEYS });
  const legend = element("ul", { className: "legend", ariaLabel: "Legend" });
  const reset = element("button", { className: "reset", textContent: "Reset zoom" });
  const fault = part("fault", { role: "alert" });
  const hint = part("hint", { textContent: "Drag to zoom" });
  const downloads = {
    svg: element("button", { textContent: "SVG", title: "Download this chart as a figure." }),
    csv: element("button", { textContent: "CSV", title: "Download all of this chart's data." }),
  };
  let pointer = null; // where the readout is
  let dragStart = null;

  const pixels = (node, place) => Object.entries(place).forEach(([side, value]) => (node.style[side] = `${value}px`));
  const zoomTo = (zoom) => model.send_msg({ zoom });

  function placeOf(event) {
    const [{ left, top }, { bbox }] = [plot.el.getBoundingClientRect(), plot.frame];
    const [x, y] = [event.clientX - left, event.clientY - top];
    return {
      left: Math.min(Math.max(x, bbox.left), bbox.right),
      top: Math.min(Math.max(y, bbox.top), bbox.bottom),
      inside: bbox.contains(x, y),
    };
  }

  function read(place) {
    pointer = model.content.empty ? null : place;
    cursor.hidden = dots.hidden = readout.hidden = !pointer;
    if (!pointer) return;
    const [reading, { bbox }] = [readAt(plot, pointer, model.content.labels), plot.frame];
    cursor.hidden = reading.left === null;
    pixels(cursor, { left: reading.left, top: bbox.top, height: bbox.height });
    reconcile(dots, reading.dots, () => element("i"), (dot, { left, top, colour }) => {
      pixels(dot, { left, top });
      dot.style.borderColor = colour;
    });
    readout.replaceChildren(readoutTable(reading), hint);
    hint.hidden = pointer.top === undefined || !reset.hidden; // not for keys, nor once it is known
    // Beside the pointer on the roomier side, and never off the screen.
    const [width, origin] = [readout.offsetWidth, layer.getBoundingClientRect().left];
    const beside = pointer.left > bbox.hcenter ? pointer.left - 14 - width : pointer.left + 14;
    const left = Math.max(Math.min(beside, document.documentElement.clientWidth - origin - width - 4), 4 - origin);
    pixels(readout, { left, top: bbox.top });
    return reading;
  }

  // The box from where the drag began, with the limits of each axis along which it is long enough.
  function dragged(event) {
    const [end, { bbox, x_scale, y_scale }] = [placeOf(event), plot.frame];
    const wide = Math.abs(end.left - dragStart.left) >= LEAST_DRAG;
    const tall = Math.abs(end.top - dragStart.top) >= (event.pointerType === "touch" ? 3 : 1) * LEAST_DRAG && !hasRows();
    if (!wide && !tall) return null;
    const xs = wide ? [dragStart.left, end.left] : [bbox.left, bbox.right];
    const ys = tall ? [dragStart.top, end.top] : [bbox.top, bbox.bottom];
    const zoom = { ...model.content.zoom };
    if (wide) zoom.x = xs.map((left) => x_scale.invert(left));
    if (tall) zoom.y = ys.map((top) => y_scale.invert(top));
    const place = { left: Math.min(...xs), top: Math.min(...ys), width: Math.abs(xs[1] - xs[0]), height: Math.abs(ys[1] - ys[0]) };
    return { zoom, place };
  }

  const hasRows = () => plot.model.left[0].major_label_overrides.size > 0;

  function endDrag() {
    dragStart = null;
    box.hidden = true;
  }

  const pointerActions = {
    pointerdown(event) {
      const place = placeOf(event);
      if (!event.isPrimary || event.button || !place.inside || model.content.empty) return;
      dragStart = place;
      read(place);
    },
    pointermove(event) {
      const [place, drag] = [placeOf(event), dragStart && dragged(event)];
      box.hidden = !drag;
      if (drag) pixels(box, drag.place);
      read(place.inside && !drag ? place : null);
    },
    pointerup(event) {
      const drag = dragStart && dragged(event);
      if (drag) zoomTo(drag.zoom);
      endDrag();
    },
    pointercancel() {
      endDrag();
      read(null);
    },
    pointerleave: (event) => event.pointerType === "touch" || read(null), // a tap's readout stays
    dblclick: () => zoomTo({}),
  };

  // Stretch the x axis about the readout, in pixels so that a logarithmic one works too.
  function zoomBy(factor) {
    const { bbox, x_scale } = plot.frame;
    const centre = pointer?.left ?? bbox.hcenter;
    zoomTo({ x: [bbox.left, bbox.right].map((edge) => x_scale.invert(centre + (edge - centre) * factor)) });
  }

  function speakAt(left) {
    const { title, families, rows = [] } = read({ left }) ?? {};
    const inWords = ({ name, cells }) => [name, ...cells.map((text, k) => text && `${families[k]} ${text}`)].join(" ");
    setText(spoken, [title, ...rows.map(inWords)].join("; "));
  }

  function step(direction) {
    const { bbox } = plot.frame;
    speakAt(nextPlace(plot, pointer?.left ?? (direction > 0 ? bbox.left - 1 : bbox.right + 1), direction));
  }

  const keyActions = {
    ArrowLeft: () => step(-1),
    ArrowRight: () => step(1),
    Home: () => speakAt(plot.frame.bbox.left),
    End: () => speakAt(plot.frame.bbox.right),
    "+": () => zoomBy(0.5),
    "=": () => zoomBy(0.5),
    "-": () => zoomBy(2),
    Escape: () => (read(null), zoomTo({})),
  };

  layer.onkeydown = (event) => {
    if (event.ctrlKey || event.metaKey || event.altKey || !keyActions[event.key]) return;
    event.preventDefault();
    event.stopPropagation(); // JupyterLab has its own use for these keys
    keyActions[event.key]();
  };
  layer.onblur = () => read(null);
  reset.onclick = (event) => {
    zoomTo({});
    if (!event.detail) layer.focus(); // it was pressed by key, and is about to vanish
  };

  const save = fileSaver(model);
  for (const [kind, button] of Object.entries(downloads)) {
    button.onclick = async () => {
      if (button.ariaBusy === "true") return;
      button.ariaBusy = "true";
      const remark = await save(kind);
      button.ariaBusy = "false";
      fault.hidden = !remark;
      setText(fault, remark?.text ?? "");
    };
  }

  function paint() {
    const { labels, legend: entries, zoom, empty } = model.content;
    const title = [labels.y, labels.x].filter(Boolean).join(" against ");
    layer.ariaLabel = `Chart of ${title}`;
    reset.hidden = !zoom.x && !zoom.y;
    for (const [kind, button] of Object.entries(downloads)) {
      Object.assign(button, { hidden: empty, ariaLabel: `${kind.toUpperCase()} of ${title}` });
    }
    legend.replaceChildren(
      ...entries.map((entry) => element("li", { className: "entry", title: entry.name }, sampleOf(entry), element("span", {}, entry.name))),
    );
  }

  // Bokeh's own surface is a stop without a name for the Tab key, and keeps a finger from scrolling.
  const surface = plot.canvas_view.events_el;
  surface.removeAttribute("tabindex");
  surface.style.touchAction = "pan-y pinch-zoom"; // a finger that moves sideways zooms

  const listening = new AbortController();
  const { signal } = listening;
  for (const [type, action] of Object.entries(pointerActions)) plot.el.addEventListener(type, action, { signal });
  document.addEventListener("pointerdown", (event) => event.composedPath().includes(plot.el) || read(null), { signal });
  // A legend that has to scroll must be within the keyboard's reach.
  const sizes = new ResizeObserver(() => (legend.tabIndex = legend.scrollHeight > legend.clientHeight ? 0 : -1));
  sizes.observe(legend);
  const readAgain = () => pointer && read(pointer);
  plot.repainted.connect(readAgain);
  model.on("remove", () => {
    listening.abort();
    sizes.disconnect();
    plot.repainted.disconnect(readAgain);
  });
  model.on("content", paint);

  layer.append(cursor, dots, box, readout);
  const buttons = element("div", { className: "downloads" }, ...Object.values(downloads));
  el.append(layer, reset, element("div", { className: "footer" }, buttons, legend, fault), spoken);
  paint();
}
