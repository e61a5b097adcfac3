const BRUSH = 6; // cells a side
const STEADY = 2; // a stroke keeps its first column, or row, until it strays by more cells than this
const PRIME = 67108859; // below 2²⁶, so that a product of two residues is exact
const [INK, PAPER, OUTLINE] = ["#1f2933", "white", "#d55e00"];
const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };

// Gaussian elimination modulo a large prime, which needs no threshold for rounding.
function rankOf(cells, side) {
  const rows = Array.from({ length: side }, (_, row) => [...cells.subarray(row * side, (row + 1) * side)]);
  let rank = 0;
  for (let column = 0; column < side; column++) {
    const found = rows.findIndex((row) => row[column]);
    if (found < 0) continue;
    const [pivot] = rows.splice(found, 1);
    rank++;
    for (const row of rows.filter((other) => other[column])) {
      const factor = row[column];
      for (let k = column; k < side; k++) row[k] = (row[k] * pivot[column] - pivot[k] * factor) % PRIME;
    }
  }
  return rank;
}

export function render({ model, el }) {
  const { side } = model.content;
  const cells = new Uint8Array(side * side);
  const canvas = element("canvas", { width: side, height: side, tabIndex: 0, role: "application" });
  canvas.ariaLabel = "Drawing pad. Arrow keys move the brush, and draw while Shift is held.";
  const [rank, remark] = [element("output"), element("p", { hidden: true })];
  let value = 1; // what the tool leaves behind
  let stroke = null; // while the pointer is down: where it began and is, and which way it is still steady
  let cursor = null; // the keyboard's brush
  let awaited = null;

  function pick(leaves) {
    value = leaves;
    paint();
  }

  const tools = ["Eraser", "Brush"].map((textContent, leaves) => element("button", { textContent, onclick: () => pick(leaves) }));
  const clear = element("button", { textContent: "Clear", title: "Go back to the problem's own start." });
  clear.onclick = () => {
    cells.fill(0);
    finishStroke();
  };

  function paint() {
    const context = canvas.getContext("2d");
    cells.forEach((cell, index) => {
      context.fillStyle = cell ? INK : PAPER;
      context.fillRect(index % side, Math.floor(index / side), 1, 1);
    });
    context.strokeStyle = OUTLINE;
    if (cursor) context.strokeRect(cursor[0] - BRUSH / 2 + 0.5, cursor[1] - BRUSH / 2 + 0.5, BRUSH - 1, BRUSH - 1);
    setText(rank, cells.includes(1) ? `The drawing has rank ${rankOf(cells, side)}` : "Nothing is drawn");
    tools.forEach((tool, leaves) => (tool.ariaPressed = leaves === value));
  }

  function drawLine([x0, y0], [x1, y1]) {
    const steps = Math.max(Math.abs(x1 - x0), Math.abs(y1 - y0), 1);
    const within = (place) => Math.min(Math.max(place, 0), side);
    for (let step = 0; step <= steps; step++) {
      const [x, y] = [x0 + ((x1 - x0) * step) / steps, y0 + ((y1 - y0) * step) / steps].map(Math.round);
      for (let row = within(y - BRUSH / 2); row < within(y + BRUSH / 2); row++) {
        cells.fill(value, row * side + within(x - BRUSH / 2), row * side + within(x + BRUSH / 2));
      }
    }
  }

  function finishStroke() {
    stroke = null;
    model.send_msg({ ink: cells.join(""), stroke: (awaited = 1 + Math.random()) });
    paint();
  }

  function cellUnder({ clientX, clientY }) {
    const box = canvas.getBoundingClientRect();
    return [(clientX - box.left) / box.width, (clientY - box.top) / box.height].map((share) => Math.round(share * side));
  }

  function extend(event) {
    if (event.pointerId !== stroke?.pointer) return;
    const place = cellUnder(event);
    stroke.steady = stroke.steady.map((is, axis) => is && Math.abs(place[axis] - stroke.first[axis]) <= STEADY);
    const next = place.map((coordinate, axis) => (stroke.steady[axis] ? stroke.first[axis] : coordinate));
    drawLine(stroke.last, next);
    stroke.last = next;
    paint();
  }

  canvas.onpointerdown = (event) => {
    if (stroke || event.button) return;
    canvas.setPointerCapture(event.pointerId);
    const first = cellUnder(event);
    [stroke, cursor] = [{ pointer: event.pointerId, first, last: first, steady: [true, true] }, null];
    extend(event);
  };
  canvas.onpointermove = extend;
  canvas.onpointerup = canvas.onpointercancel = (event) => {
    if (event.pointerId === stroke?.pointer) finishStroke();
  };

  canvas.onkeydown = (event) => {
    if (!ARROWS[event.key]) return;
    event.preventDefault();
    const from = cursor ?? [side / 2, side / 2];
    cursor = from.map((place, axis) => Math.min(Math.max(place + 2 * ARROWS[event.key][axis], 0), side));
    if (event.shiftKey) {
      stroke ??= { pointer: "keys" };
      drawLine(from, cursor);
    }
    paint();
  };
  canvas.onkeyup = canvas.onblur = (event) => {
    if (event.type === "blur") cursor = null;
    if (!event.shiftKey && stroke?.pointer === "keys") finishStroke();
    paint();
  };

  function follow() {
    const content = model.content;
    if (content.stroke === awaited) awaited = null;
    if (!awaited && !stroke) cells.set([...content.ink].map(Number)); // else the pad is ahead of the server
    showRemark(remark, content.remark);
    paint();
  }

  const help = element("p", { className: "hint", textContent: model.content.help });
  const buttons = element("div", { className: "buttons" }, tools[1], tools[0], clear);
  model.on("content", follow);
  el.append(element("div", { className: "pad" }, canvas, element("div", { className: "beside" }, buttons, rank, help, remark)));
  follow();
}
