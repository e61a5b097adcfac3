export function render({ model, el }) {
  const [equation, sentence] = [element("div", { className: "equation" }), element("p")];

  function paint() {
    const { formula } = model.content;
    reconcile(equation, [formula], formulaNode, () => {}, () => formula.text);
    setText(sentence, model.content.sentence);
  }

  model.on("content", paint);
  el.append(element("div", { className: "headline" }, equation, sentence));
  paint();
}
