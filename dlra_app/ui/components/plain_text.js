export function render({ model, el }) {
  const paint = () => setText(el, model.content.text);
  model.on("content", paint);
  paint();
}
