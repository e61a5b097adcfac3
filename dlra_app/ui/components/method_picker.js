export function render({ model, el }) {
  const families = element("div", { className: "families" });
  const card = element("article", { className: "card", ariaLive: "polite" });
  const rows = () => [...families.querySelectorAll(".method")];
  let asked = null;

  function unfold(name) {
    asked = name === asked ? null : name;
    card.remove();
    for (const row of rows()) row.about.ariaExpanded = row.box.value === asked;
    if (asked) model.send_msg({ card: asked });
  }

  function createMethod() {
    const box = element("input", { type: "checkbox" });
    const [code, words, remark, offers] = [element("b"), element("span"), element("p"), element("div")];
    const about = element("button", { className: "about", onclick: () => unfold(box.value) }, code, " ", words);
    box.onchange = () => model.send_msg({ method: box.value, ticked: box.checked });
    return element("div", { className: "method", box, about, code, words, remark, offers }, box, about, remark, offers);
  }

  function updateMethod(row, { name, title, racing }) {
    const { busy, remark } = model.content;
    if (row.box.value !== name && row.contains(card)) unfold(asked);
    if (!busy || row.box.value !== name) row.box.checked = racing; // else the tick is ahead of the server
    Object.assign(row.box, { value: name, ariaLabel: name });
    Object.assign(row.about, { ariaLabel: `About ${name} ${title}`, ariaExpanded: name === asked });
    setText(row.code, name);
    setText(row.words, title);
    const own = remark?.field === name ? remark : null;
    showRemark(row.remark, own);
    showOffers(row.offers, own, model);
  }

  function updateFamily(section, { title, methods }) {
    setText(section.firstChild, title);
    reconcile(section.lastChild, methods, createMethod, updateMethod);
  }

  function showCard({ name, summary, formulas, notation, facts }) {
    if (name !== asked) return;
    card.ariaLabel = name;
    card.replaceChildren(
      element("p", { textContent: summary }),
      element("div", { className: "step", hidden: !formulas.length }, ...formulas.map(formulaNode)),
      element("dl", {}, ...facts.flatMap(([term, words]) => [element("dt", { textContent: term }), element("dd", { textContent: words })])),
      element("p", { className: "hint", textContent: notation }),
    );
    rows().find((row) => row.box.value === name)?.append(card);
    card.scrollIntoView({ block: "nearest" });
  }

  function paint() {
    reconcile(families, model.content.families, () => element("section", {}, element("h3"), element("div")), updateFamily);
  }

  model.on("msg:custom", showCard);
  model.on("content", paint);
  el.append(element("p", { className: "hint lead", textContent: "Tick a method to race it. Click its name to read how it works." }), families);
  paint();
}
