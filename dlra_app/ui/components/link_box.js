export function render({ model, el }) {
  const copy = element("button", { textContent: "Copy link", onclick: () => model.send_msg({ action: "copy" }) });
  const about = element("span", { className: "hint" });

  function paint() {
    copy.disabled = !model.content.has_link;
    setText(about, copy.disabled ? "No link can hold uploaded files or Python code." : "It opens this set-up, on any machine that serves the page.");
  }

  model.on("msg:custom", ({ link }) => link && copyText(copy, `${location.origin}${location.pathname}#${link}`));
  model.on("content", paint);
  el.append(element("div", { className: "captioned" }, copy, about));
  paint();
}
