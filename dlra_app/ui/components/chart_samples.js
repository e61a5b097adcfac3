// A look is {colour, width, dashes, alpha, shape, filled}, as in charts/looks.py.

const MARKER_PATHS = {
  circle: "M-4 0a4 4 0 0 0 8 0a4 4 0 0 0-8 0",
  square: "M-3.5-3.5h7v7h-7z",
  triangle: "M0-4.5l4 7.5h-8z",
  diamond: "M0-4.5l3 4.5l-3 4.5l-3-4.5z",
  inverted_triangle: "M0 4.5l4-7.5h-8z",
  plus: "M-1.5-4h3v2.5h2.5v3h-2.5v2.5h-3v-2.5h-2.5v-3h2.5z",
  star: "M0-4.5l1 3.1h3.3l-2.7 1.9l1 3.1l-2.6-1.9l-2.6 1.9l1-3.1l-2.7-1.9h3.3z",
  hex: "M-4 0l2-3.5h4l2 3.5l-2 3.5h-4z",
};

function sampleOf({ colour, width = 0, dashes = [], alpha = 1, shape = "", filled = true }) {
  const half = width ? 12 : 6;
  const sample = svgElement("svg", {
    width: 2 * half, height: 12, viewBox: `${-half} -6 ${2 * half} 12`, stroke: colour, opacity: alpha, "aria-hidden": true,
  });
  if (width) sample.append(svgElement("path", { d: "M-12 0h24", "stroke-width": width, "stroke-dasharray": dashes.join(" ") }));
  if (shape) sample.append(svgElement("path", { d: MARKER_PATHS[shape], "stroke-width": 1.3, fill: filled ? colour : "none" }));
  return sample;
}

