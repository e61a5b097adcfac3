const PAUSE_MS = 250; // in typing, after which the preview is asked for

export function render({ model, el }) {
  const input = element("input", { ariaLabel: "Equation", spellcheck: false, autocapitalize: "off", maxLength: 8000 });
  const run = element("button", { className: "run" });
  const examples = element("select", { ariaLabel: "Examples" });
  const preview = element("div", { className: "preview" });
  const fault = element("pre", { className: "remark fault", role: "alert", hidden: true });
  const answers = element("div", { className: "line answers" });
  let timer;
  let version;

  function send(action) {
    clearTimeout(timer);
    model.send_msg({ action, text: input.value });
  }
  input.oninput = () => {
    clearTimeout(timer);
    timer = setTimeout(() => send("type"), PAUSE_MS);
  };
  input.onkeydown = (event) => void (event.key === "Enter" && send("run"));
  run.onclick = () => send("run");
  examples.onchange = () => {
    clearTimeout(timer);
    model.send_msg({ action: "example", text: examples.value });
    examples.value = "";
  };

  function paint() {
    const content = model.content;
    if (version !== content.version) [input.value, version] = [content.text, content.version]; // else the user is typing
    setText(run, content.busy ? "Setting up…" : "Run");
    preview.replaceChildren(...(content.formula ? [formulaNode(content.formula)] : []));
    fault.hidden = !content.fault;
    setText(fault, content.fault);
    reconcile(answers, content.answers, createAnswer, setText);
  }

  function createAnswer() {
    const button = element("button");
    // The second click of a double-click would answer the next question.
    button.onclick = (event) => event.detail > 1 || model.send_msg({ action: "answer", text: button.textContent });
    return button;
  }

  const options = [["", "Examples"], ...model.content.examples];
  examples.append(...options.map(([value, textContent]) => element("option", { value, textContent, hidden: !value })));
  model.on("content", paint);
  model.on("remove", () => clearTimeout(timer));
  el.append(element("div", { className: "line" }, input, run, examples), preview, fault, answers);
  paint();
}
