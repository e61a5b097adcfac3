// A cell is text, or a control: {kind: "input" | "select" | "button", field, label, value, …}.
// A row's `key` comes back with its controls' messages. Beneath it stand its `fields`, which are
// further controls that wrap, its `note`, and its `remark` with any ways out.

export function render({ model, el }) {
  const [headings, notes] = [element("tr"), element("div", { className: "notes" })];
  const [head, table] = [element("thead", {}, headings), element("table")];
  const scroller = element("div", { className: "grid" }, table);
  // A table that scrolls sideways must be in reach of the keyboard.
  new ResizeObserver(() => (scroller.tabIndex = scroller.scrollWidth > scroller.clientWidth ? 0 : -1)).observe(table);

  let lists = 0;

  function createCell(cell, tag = "td") {
    if (typeof cell === "string") return element(tag);
    const control = element(cell.kind, { spellcheck: false });
    const commit = () => {
      [control.edited, control.sent] = [false, true];
      model.send_msg({ ...control.address, text: control.value });
    };
    // The second click of a double-click would hit the row that has moved up.
    if (cell.kind === "button") control.onclick = (event) => event.detail > 1 || commit();
    if (cell.kind === "select") control.onchange = commit;
    if (cell.kind === "input") {
      control.oninput = () => (control.edited = true);
      control.onblur = () => control.edited && commit();
      control.onkeydown = (event) => void (event.key === "Enter" && control.edited && commit());
    }
    return element(tag, {}, control, ...(cell.suggestions ? [suggest(control, cell.suggestions)] : []));
  }

  // An input that offers these texts, and takes any other.
  function suggest(input, texts) {
    const list = element("datalist", { id: `suggestions-${lists++}` }, ...texts.map((value) => element("option", { value })));
    input.setAttribute("list", list.id);
    input.onchange = input.onblur;
    return list;
  }

  function updateCell(td, cell, { key = null, remark }) {
    if (typeof cell === "string") return setText(td, cell);
    const control = td.firstChild;
    td.dataset.heading = cell.kind === "button" ? "" : cell.heading;
    control.address = { key, field: cell.field };
    control.setAttribute("aria-label", cell.label);
    control.setAttribute("aria-invalid", remark?.field === cell.field);
    Object.assign(control, { title: cell.tooltip, className: cell.field });
    control.ariaExpanded = cell.expanded ?? null;
    if (cell.kind === "button") return setText(control, cell.value);
    if (cell.kind === "select") reconcile(control, cell.choices, () => element("option"), showChoice);
    else control.placeholder = cell.placeholder;
    // Never overwrite what is being typed, or what the server is still working on.
    if (!control.edited && !(control.sent && model.content.busy)) [control.value, control.sent] = [cell.value, false];
  }

  function showChoice(option, text) {
    setText(option, text);
    option.value = text;
  }

  function updateRow(body, row) {
    const [main, fields, note, remark, offers] = body.parts;
    const update = (holder, cell) => updateCell(holder, cell, row);
    const kindOf = (cell) => (cell.suggestions ? "suggesting" : cell.kind ?? "text");
    body.style.setProperty("--colour", row.colour ?? "transparent");
    body.classList.toggle("bare", !row.cells);
    reconcile(main, row.cells ?? [], createCell, update, kindOf);
    reconcile(fields, row.fields ?? [], (cell) => createCell(cell, "div"), update, kindOf);
    setText(note, row.note ?? "");
    showRemark(remark, row.remark);
    showOffers(offers, row.remark, model);
    const beneath = remark.closest("tr");
    beneath.firstChild.colSpan = Math.max(...model.content.rows.map((other) => other.cells?.length ?? 1), 1);
    // Rows that are in place are left there, since moving one would lose the focus.
    if (!row.fields?.length && !row.note && !row.remark) beneath.remove();
    else if (!beneath.parentNode) body.append(beneath);
  }

  function createRow() {
    const parts = [element("tr"), element("div", { className: "fields" }), element("p", { className: "hint" }), element("p"), element("div")];
    element("tr", { className: "beneath" }, element("td", {}, ...parts.slice(1)));
    return element("tbody", { parts }, parts[0]);
  }

  function paint() {
    const { headings: titles = [], rows = [], notes: lines = [], style = "figures" } = model.content;
    table.className = `of-${style}`;
    table.hidden = !rows.length;
    head.hidden = !titles.length;
    reconcile(headings, titles, () => element("th", { scope: "col" }), setText);
    const update = (part, row) => row && updateRow(part, row);
    reconcile(table, [null, ...rows], (row) => (row ? createRow() : head), update);
    reconcile(notes, lines, () => element("p"), setText);
  }

  model.on("content", paint);
  el.append(scroller, notes);
  paint();
}
