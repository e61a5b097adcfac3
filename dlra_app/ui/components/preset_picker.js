export function render({ model, el }) {
  const shelves = element("div", { className: "shelves" });
  const close = element("button", { textContent: "Close", onclick: () => dialog.close() });
  const top = element("div", { className: "top" }, element("h2", { textContent: "Choose a ready race" }), close);
  const dialog = element("dialog", { ariaLabel: "Gallery" }, top, shelves);
  dialog.addEventListener("click", (event) => event.target === dialog && dialog.close()); // on the backdrop
  const button = element("button", { className: "primary", textContent: "Open the gallery", ariaHasPopup: "dialog" });
  button.onclick = () => {
    dialog.showModal();
    if (!shelves.children.length) model.send_msg({ preset: null });
  };

  function tile({ name, title, sentence, picture }) {
    const onclick = () => {
      model.send_msg({ preset: name });
      dialog.close();
    };
    const parts = [element("img", { src: picture, alt: "" }), element("b", { textContent: title }), element("span", { textContent: sentence })];
    return element("button", { className: "preset", value: name, onclick }, ...parts);
  }

  function shelf({ title, about, presets }) {
    const heading = element("h3", {}, title, element("small", { textContent: about }));
    return element("section", {}, heading, element("div", { className: "tiles" }, ...presets.map(tile)));
  }

  function paint() {
    for (const button of shelves.querySelectorAll(".preset")) button.ariaCurrent = button.value === model.content.name;
  }

  model.on("msg:custom", (message) => {
    shelves.replaceChildren(...message.shelves.map(shelf));
    paint();
  });
  model.on("content", paint);
  const about = element("span", { className: "hint", textContent: "Lessons, the paper's tests, and more." });
  el.append(element("div", { className: "captioned" }, button, about), dialog);
}
