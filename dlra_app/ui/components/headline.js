export function render({ model, el }) {
  const equation = element("button", { className: "equation", title: "Change the problem." });
  equation.onclick = () => equation.dispatchEvent(new CustomEvent("open-place", { detail: "Problem", bubbles: true, composed: true }));
  const [sentence, cue] = [element("span"), element("b", { className: "cue", role: "status" })];

  function paint() {
    const content = model.content;
    reconcile(equation, content.formulas, formulaNode, () => {}, (formula) => formula.text);
    setText(sentence, content.sentence);
    setText(cue, content.cue ?? "");
  }

  model.on("content", paint);
  el.append(element("div", { className: "headline" }, equation, element("p", {}, sentence, " ", cue)));
  paint();
}
