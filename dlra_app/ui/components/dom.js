// Put in front of each component's script.

function element(tag, properties = {}, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children);
  return node;
}

function svgElement(tag, attributes = {}, ...children) {
  const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children);
  return node;
}

// A short piece of a lane's curve. `dashes` are lengths of ink and gap in turn.
function lineSample() {
  return svgElement("svg", { class: "sample", "aria-hidden": true }, svgElement("line", { x2: "100%", y1: "50%", y2: "50%" }));
}

function styleSample(sample, colour, dashes = []) {
  Object.assign(sample.style, { stroke: colour, strokeDasharray: dashes.join(" ") });
}

function setText(node, text) {
  if (node.textContent !== text) node.textContent = text;
}

// Give `parent` one child for each item. Children are reused, so that focus and hover survive.
function reconcile(parent, items, create, update, kindOf = () => "") {
  items.forEach((item, index) => {
    let child = parent.children[index];
    if (child?.kind !== kindOf(item)) {
      const fresh = Object.assign(create(item), { kind: kindOf(item) });
      child ? child.replaceWith(fresh) : parent.append(fresh);
      child = fresh;
    }
    update(child, item, index);
  });
  while (parent.children.length > items.length) parent.lastElementChild.remove();
}

function shortNumber(value, digits = 3) {
  const size = Math.abs(value);
  if (size === 0 || (size >= 0.01 && size < 1e5)) return String(Number(value.toPrecision(digits)));
  return value.toExponential(digits - 1).replace(/\.?0*e\+?/, "e");
}

// A remark is {text, kind}, and its kind is "fault", "warning" or "news".
function showRemark(node, remark) {
  node.hidden = !remark;
  node.className = remark ? `remark ${remark.kind}` : "";
  node.role = remark?.kind === "fault" ? "alert" : "status";
  setText(node, remark?.text ?? "");
}

// The ways out that a refusal offers, as buttons.
function showOffers(node, remark, model) {
  node.className = "offers";
  const create = () => element("button", { onclick: (event) => model.send_msg({ offer: event.target.textContent }) });
  reconcile(node, remark?.offers ?? [], create, setText);
}

function onConnectionLost(view, action) {
  view.model.document?.on_event("connection_lost", action);
}

async function copyText(button, text) {
  button.idleText ??= button.textContent;
  try {
    await navigator.clipboard.writeText(text);
  } catch {
    // That needs https or localhost. Elsewhere a selection can be copied, if need be by hand.
    const area = element("textarea", { value: text, readOnly: true, rows: 4, ariaLabel: "Text to copy", style: "width: 100%" });
    button.after(area);
    area.focus();
    area.select();
    if (!document.execCommand("copy")) return void (area.onblur = () => area.remove());
    button.focus();
    area.remove();
  }
  button.textContent = "Copied";
  setTimeout(() => (button.textContent = button.idleText), 1500);
}

