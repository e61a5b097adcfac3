const ICONS = {
  play: "M4 2l10 6-10 6z",
  pause: "M3 2h4v12H3zM9 2h4v12H9z",
  step: "M2 2l8 6-8 6zM11 2h3v12h-3z",
  restart: "M14 2L6 8l8 6zM2 2h3v12H2z",
  cancel: "M3 3h10v10H3z",
};
const SPEEDS = [["0.25", "¼× speed"], ["0.5", "½× speed"], ["1", "1× speed"], ["2", "2× speed"], ["0", "full speed"]];

function labelled(node, label, tooltip) {
  node.setAttribute("aria-label", label);
  node.title = tooltip;
  return node;
}

// JupyterLab sees only the outermost shadow host, so it takes keys typed in a field for commands.
function keepKeysFromJupyter(node) {
  while (node.getRootNode().host) node = node.getRootNode().host;
  node.setAttribute("data-lm-suppress-shortcuts", "true");
}

export function render({ model, el, view }) {
  const send = (action, value = null) => model.send_msg({ action, value });

  function button(action, label, tooltip) {
    const node = element("button", { className: "icon", onclick: () => send(action) });
    node.innerHTML = `<svg viewBox="0 0 16 16" aria-hidden="true"><path d="${ICONS[action]}"/></svg>`;
    return labelled(node, label, tooltip);
  }

  const play = button("play", "Play", "Play or pause the race.");
  const timeline = labelled(
    element("input", { type: "range", min: 0, value: 0 }),
    "Timeline",
    "Drag to any moment that has been computed.",
  );
  const speed = labelled(
    element("select", {}, ...SPEEDS.map(([value, textContent]) => element("option", { value, textContent }))),
    "Speed",
    "At 1× the race takes ten seconds, or longer if it must.",
  );
  const pictures = labelled(element("select"), "Pictures", "Show each lane's solution, or its difference from the reference.");
  pictures.onchange = () => send("pictures", pictures.value);
  const field = labelled(element("select"), "Field", "Choose the field that the pictures, their errors and the tabs show.");
  field.onchange = () => send("field", field.value);
  const time = element("span", { className: "time" });
  const status = element("span", { className: "status", role: "status" });
  speed.value = String(model.content.speed);
  speed.onchange = () => send("speed", Number(speed.value));

  let lost = false;
  let movedAt = -Infinity;
  timeline.oninput = () => {
    movedAt = performance.now();
    send("seek", Number(timeline.value) / Number(timeline.max));
    setTimeout(paint, 350);
  };

  // Back-pressure: the next frame is asked for only when this one has been painted.
  let timer;
  let askedAt = 0;
  function ask() {
    askedAt = performance.now();
    send("frame");
    timer = setTimeout(ask, 3000); // in case the answer is lost
  }
  function askAfterPaint() {
    clearTimeout(timer);
    const { busy, interval } = model.content;
    if (!busy) return;
    const own = (timer = setTimeout(ask, 1000)); // a hidden tab never paints
    requestAnimationFrame(() => {
      if (timer !== own) return;
      clearTimeout(timer);
      timer = setTimeout(ask, askedAt + 1000 * interval - performance.now());
    });
  }

  let shown;
  function paint() {
    const content = model.content;
    const running = content.status === "running" && !lost;
    play.querySelector("path").setAttribute("d", running ? ICONS.pause : ICONS.play);
    play.setAttribute("aria-label", running ? "Pause" : "Play");
    timeline.max = content.stops;
    if (performance.now() - movedAt > 300) timeline.value = Math.round(content.progress * content.stops);
    timeline.style.setProperty("--computed", `${100 * content.computed}%`);
    timeline.setAttribute("aria-valuetext", content.time);
    reconcile(pictures, content.pictures, () => element("option"), (option, name) => {
      setText(option, `Pictures: ${name}`);
      option.value = name;
    });
    if (shown !== content.shown) pictures.value = shown = content.shown;
    field.hidden = content.fields.length < 2;
    const choice = JSON.stringify([content.fields, content.field]);
    if (field.choice !== choice) {
      field.replaceChildren(...content.fields.map((value) => element("option", { value, textContent: `Field: ${value}` })));
      Object.assign(field, { choice, value: content.field });
    }
    setText(time, content.time);
    setText(status, lost ? "offline" : content.status);
  }

  model.on("content", () => {
    paint();
    askAfterPaint();
  });
  model.on("remove", () => clearTimeout(timer));
  onConnectionLost(view, () => {
    lost = true;
    clearTimeout(timer);
    for (const control of el.querySelectorAll("button, input, select")) control.disabled = true;
    paint();
  });
  model.on("after_render", () => keepKeysFromJupyter(el));

  el.append(
    element(
      "div",
      { className: "player" },
      play,
      button("step", "Single step", "Take one time step."),
      button("restart", "Restart", "Play again from the start."),
      button("cancel", "Cancel", "Stop computing, and keep what there is."),
      timeline, time, status, speed, pictures, field,
    ),
  );
  paint();
  if (model.content.status !== "idle") ask();
}
