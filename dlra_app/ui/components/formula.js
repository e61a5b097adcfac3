// Shows what `typesetting.py` made.
function formulaNode({ text, path, box, em }) {
  if (!path) return element("span", { className: "formula", textContent: text });
  const drawing = svgElement("svg", { class: "formula", role: "img", "aria-label": text, viewBox: box.join(" ") }, svgElement("path", { d: path }));
  drawing.style.width = `${em}em`;
  return drawing;
}
