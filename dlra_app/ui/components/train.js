export function render({ model, el }) {
  const lane = element("select", { ariaLabel: "Lane to look at", onchange: () => model.send_msg({ lane: lane.value }) });
  const cores = element("ol", { className: "cores", ariaLabel: "Cores of the train" });
  const sentence = element("p", { className: "hint" });
  const root = element("div", { className: "train" }, lane, cores, sentence);

  function createCore() {
    const [label, shape, rank] = [element("b"), element("span"), element("b")];
    const bond = element("div", { className: "bond" }, rank, element("i"));
    return element("li", { label, shape, rank, bond }, element("div", { className: "core" }, label, " ", shape), bond);
  }

  function paint() {
    const { content } = model;
    if (!content.lanes) return;
    const widest = Math.max(12, ...content.cores.map(({ bond }) => bond?.rank ?? 0));
    reconcile(lane, content.lanes, () => element("option"), (option, name) => setText(option, (option.value = name)));
    if (lane.chosen !== content.lane || lane.selectedIndex < 0) lane.value = lane.chosen = content.lane;
    root.style.setProperty("--colour", content.colour);
    cores.hidden = !content.cores.length;
    reconcile(cores, content.cores, createCore, (item, { label, shape, bond }) => {
      setText(item.label, label);
      setText(item.shape, shape);
      item.bond.hidden = !bond;
      if (!bond) return;
      setText(item.rank, String(bond.rank));
      item.bond.style.cssText = `--bond: ${bond.colour}; --width: ${1 + (13 * bond.rank) / widest}px`;
    });
    setText(sentence, content.sentence);
  }

  model.on("content", paint);
  el.append(root);
  paint();
}
