// A list of sliders, switches, buttons, choices and remarks. Each but the last has a `name` and a `label`.
// A slider's positions are the whole numbers from 0 to `last`; `labels` name them while it moves.
// An axis is a slider with a `choice` in place of its title.

export function render({ model, el }) {
  const root = element("div", { className: model.content.style ?? "controls" });

  // A drag makes more moves than the server can follow, so only the newest waits for its turn.
  const waiting = new Map();
  let awaited = null;
  let timer;
  function sendWaiting() {
    clearTimeout(timer);
    awaited = null;
    for (const message of waiting.values()) model.send_msg({ ...message, number: (awaited = 1 + Math.random()) });
    waiting.clear();
    if (awaited) timer = setTimeout(() => sendWaiting() || paint(), 3000); // in case the answer is lost
  }
  function send(name, value, done, mayWait = false) {
    waiting.set(name, { name, value, done });
    if (!awaited || !mayWait) sendWaiting();
  }

  function showValue(row, text) {
    setText(row.reading, text);
    row.input.setAttribute("aria-valuetext", text);
  }

  const CREATE = {
    slider() {
      const [words, reading, hint] = [element("span"), element("b"), element("p", { className: "hint" })];
      const input = element("input", { type: "range", min: 0 });
      const row = element("div", { className: "slider", input, words, reading, hint }, element("div", { className: "title" }, words, " ", reading), input, hint);
      input.oninput = input.onchange = (event) => {
        showValue(row, row.item.labels?.[input.value] ?? input.value);
        send(row.item.name, Number(input.value), event.type === "change", true);
      };
      return row;
    },
    switch() {
      const [input, words] = [element("input", { type: "checkbox" }), element("span")];
      const row = element("label", { className: "switch", input, words }, input, words);
      input.onchange = () => send(row.item.name, input.checked, true);
      return row;
    },
    button() {
      const row = element("button", { onclick: () => send(row.item.name, null, true) });
      return row;
    },
    choice() {
      const row = element("select", { onchange: () => send(row.item.name, row.selectedIndex, true) });
      return row;
    },
    axis() {
      const row = Object.assign(CREATE.slider(), { className: "of-axis", choice: CREATE.choice() });
      row.replaceChildren(row.choice, row.input, row.reading);
      return row;
    },
    remark: () => element("p"),
  };

  const UPDATE = {
    slider(row, { label, hint = "", last, position, text, disabled = false, stable = 1 }) {
      Object.assign(row.input, { ariaLabel: label, max: last, disabled });
      row.input.style.setProperty("--stable", `${100 * stable}%`);
      setText(row.words, label);
      setText(row.hint, hint);
      if (awaited) return; // the handle is ahead of the server
      row.input.value = position;
      showValue(row, text);
    },
    switch(row, { label, tooltip, ticked }) {
      setText(row.words, label);
      row.title = tooltip;
      if (!awaited) row.input.checked = ticked;
    },
    button(row, { label, tooltip }) {
      setText(row, label);
      row.title = tooltip;
    },
    choice(row, { label, tooltip, position, texts }) {
      reconcile(row, texts, () => element("option"), setText);
      Object.assign(row, { ariaLabel: label, title: tooltip, hidden: texts.length < 2 });
      if (!awaited) row.selectedIndex = position;
    },
    axis(row, item) {
      UPDATE.choice(row.choice, (row.choice.item = item.choice));
      UPDATE.slider(row, item);
      row.input.hidden = row.reading.hidden = item.disabled;
    },
    remark: (row, { remark }) => showRemark(row, remark),
  };

  function paint() {
    const update = (row, item) => UPDATE[item.kind](row, (row.item = item));
    reconcile(root, model.content.items ?? [], (item) => CREATE[item.kind](), update, (item) => item.kind);
  }

  model.on("content", () => {
    if (model.content.answered === awaited) sendWaiting();
    paint();
  });
  model.on("remove", () => clearTimeout(timer));
  el.append(root);
  paint();
}
