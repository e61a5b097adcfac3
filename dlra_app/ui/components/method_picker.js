export function render({ model, el }) {
  const families = element("div", { className: "families" });
  const card = element("article", { className: "card", ariaLive: "polite", tabIndex: 0 });
  const body = element("div", { className: "methods" }, families, card);
  const picker = createPicker("Methods", "Tick the methods to race", body, () => ask(model.content.first));

  let asked;
  function ask(name) {
    if (name !== asked) model.send_msg({ card: (asked = name) });
    for (const row of families.querySelectorAll(".method")) row.classList.toggle("shown", row.box.value === name);
  }

  function createMethod() {
    const box = element("input", { type: "checkbox" });
    const [code, words] = [element("b"), element("span")];
    const about = element("button", {}, code, " ", words);
    box.onchange = () => model.send_msg({ method: box.value, ticked: box.checked });
    const row = element("div", { className: "method", box, about, code, words }, box, about);
    row.onclick = box.onfocus = about.onfocus = () => ask(box.value);
    return row;
  }

  function updateMethod(row, { name, title, racing }) {
    Object.assign(row.box, { value: name, checked: racing, ariaLabel: name });
    row.about.ariaLabel = `About ${name} ${title}`;
    setText(row.code, name);
    setText(row.words, title);
  }

  function updateFamily(section, { title, methods }) {
    setText(section.firstChild, title);
    reconcile(section.lastChild, methods, createMethod, updateMethod);
  }

  function showCard({ name, title, summary, formulas, notation, facts }) {
    if (name !== asked) return;
    card.replaceChildren(
      element("h3", {}, title, element("small", { textContent: name })),
      element("p", { textContent: summary }),
      element("div", { className: "step", hidden: !formulas.length }, ...formulas.map(formulaNode)),
      element("dl", {}, ...facts.flatMap(([term, words]) => [element("dt", { textContent: term }), element("dd", { textContent: words })])),
      element("p", { className: "hint", textContent: notation }),
    );
  }

  function paint() {
    const content = model.content;
    setText(picker.choice, content.count);
    reconcile(families, content.families, () => element("section", {}, element("h3"), element("div")), updateFamily);
    showRemark(picker.remark, content.remark);
  }

  model.on("msg:custom", showCard);
  model.on("content", paint);
  el.append(picker.button, picker.dialog);
  paint();
}
