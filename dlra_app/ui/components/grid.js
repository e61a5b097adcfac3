// A cell is text, or a control: {kind: "input" | "select" | "button", field, label, value, …}.
// A row's `key` comes back with its controls' messages, and its `remark` is shown beneath it.

export function render({ model, el }) {
  const [headings, body, notes] = [element("tr"), element("tbody"), element("div", { className: "notes" })];
  const table = element("table", {}, element("thead", {}, headings), body);

  function createCell(cell) {
    if (typeof cell === "string") return element("td");
    const control = element(cell.kind, { spellcheck: false });
    const commit = () => {
      control.edited = false;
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
    return element("td", {}, control);
  }

  function updateCell(td, cell, { key = null, remark }) {
    if (typeof cell === "string") return setText(td, cell);
    const control = td.firstChild;
    control.address = { key, field: cell.field };
    control.setAttribute("aria-label", cell.label);
    control.setAttribute("aria-invalid", remark?.field === cell.field);
    Object.assign(control, { title: cell.tooltip, className: cell.field });
    if (cell.kind === "button") return setText(control, cell.value);
    if (cell.kind === "select") reconcile(control, cell.choices, () => element("option"), showChoice);
    else control.placeholder = cell.placeholder;
    if (!control.edited) control.value = cell.value; // never overwrite what is being typed
  }

  function showChoice(option, text) {
    setText(option, text);
    option.value = text;
  }

  function updateRow(tr, row) {
    tr.style.setProperty("--colour", row.colour ?? "transparent");
    reconcile(tr, row.cells, createCell, (td, cell) => updateCell(td, cell, row), (cell) => cell.kind ?? "text");
  }

  // The remark's row is put in afterwards, so that the other rows keep their places and the focus.
  const remark = element("p");
  const remarkRow = element("tr", {}, element("td", {}, remark));

  function paint() {
    const { headings: titles = [], rows = [], notes: lines = [], style = "figures" } = model.content;
    table.className = `of-${style}`;
    table.hidden = !rows.length;
    headings.hidden = !titles.length;
    reconcile(headings, titles, () => element("th", { scope: "col" }), setText);
    remarkRow.remove();
    reconcile(body, rows, () => element("tr"), updateRow);
    const remarked = rows.findIndex((row) => row.remark);
    if (remarked >= 0) {
      remarkRow.firstChild.colSpan = rows[remarked].cells.length;
      showRemark(remark, rows[remarked].remark);
      body.children[remarked].after(remarkRow);
    }
    reconcile(notes, lines, () => element("p"), setText);
  }

  model.on("content", paint);
  el.append(element("div", { className: "grid" }, table), notes);
  paint();
}
