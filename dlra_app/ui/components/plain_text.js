export function render({ model, el }) {
  const node = model.content.is_heading ? el.appendChild(element("h3", { className: "plain" })) : el;
  const paint = () => setText(node, model.content.text);
  model.on("content", paint);
  paint();
}
