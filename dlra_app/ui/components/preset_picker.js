export function render({ model, el }) {
  const shelves = element("div", { className: "shelves" });
  const picker = createPicker("Preset", "Choose a ready experiment", shelves, () => shelves.children.length || model.send_msg({ preset: null }));

  function tile({ name, title, sentence, picture }) {
    const onclick = () => {
      model.send_msg({ preset: name });
      picker.dialog.close();
    };
    return element("button", { className: "preset", value: name, title: sentence, onclick }, element("img", { src: picture, alt: "" }), title);
  }

  function shelf({ title, about, presets }) {
    const heading = element("h3", {}, title, element("small", { textContent: about }));
    return element("section", {}, heading, element("div", { className: "tiles" }, ...presets.map(tile)));
  }

  function paint() {
    setText(picker.choice, model.content.title);
    for (const button of shelves.querySelectorAll(".preset")) button.ariaCurrent = button.value === model.content.name;
  }

  model.on("msg:custom", (message) => {
    shelves.replaceChildren(...message.shelves.map(shelf));
    paint();
  });
  model.on("content", paint);
  el.append(picker.button, picker.dialog);
  paint();
}
