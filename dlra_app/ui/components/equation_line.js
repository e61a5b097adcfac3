const PAUSE_MS = 250; // in typing, after which the preview is asked for
const HINT = "Enter runs it. For several equations, Shift+Enter starts a new line.";

export function render({ model, el }) {
  const input = element("textarea", { ariaLabel: "Equation", rows: 1, spellcheck: false, autocapitalize: "off", maxLength: 8000 });
  input.placeholder = "Or type your own: u_t = 0.1*laplace(u)";
  const run = element("button", { className: "primary", textContent: "Run" });
  const unlisted = element("option", { value: "", disabled: true });
  const problems = element("select", { ariaLabel: "Problem" }, unlisted);
  const preview = element("div", { className: "preview" });
  const fault = element("pre", { className: "remark fault", role: "alert", hidden: true });
  const answers = element("div", { className: "offers" });
  const hint = element("p", { className: "hint", textContent: HINT });
  const discard = element("button", { textContent: "Discard", title: "Show the problem that is racing again." });
  const state = element("span", { role: "status" });
  const draft = element("div", { className: "remark warning draft" }, state, discard);
  let timer;
  let version;

  function send(action, text = input.value) {
    clearTimeout(timer);
    model.send_msg({ action, text });
  }
  function fit() {
    input.rows = Math.min(input.value.split("\n").length, 8);
    hint.hidden = !input.value;
  }
  input.oninput = () => {
    clearTimeout(timer);
    timer = setTimeout(() => send("type"), PAUSE_MS);
    fit();
  };
  input.onkeydown = (event) => {
    if (event.key !== "Enter" || event.shiftKey || event.isComposing) return;
    event.preventDefault();
    send("run");
  };
  run.onclick = () => send("run");
  discard.onclick = () => send("discard");
  problems.onchange = () => send("choose", problems.value);

  function paint() {
    const content = model.content;
    if (version !== content.version) [input.value, version] = [content.text, content.version]; // else the user is typing
    fit();
    const [chosen, words] = content.chosen;
    Object.assign(unlisted, { textContent: words, hidden: !words });
    if (!content.busy) problems.value = chosen;
    draft.hidden = !content.is_draft;
    discard.hidden = content.busy;
    setText(state, content.busy ? "Setting up…" : "This is not racing yet.");
    preview.replaceChildren(...content.formulas.map(formulaNode));
    fault.hidden = !content.fault;
    setText(fault, content.fault);
    reconcile(answers, content.answers, createAnswer, setText);
  }

  function createAnswer() {
    const button = element("button");
    // The second click of a double-click would answer the next question.
    button.onclick = (event) => event.detail > 1 || send("answer", button.textContent);
    return button;
  }

  for (const [label, entries] of Object.entries(model.content.problems)) {
    problems.append(element("optgroup", { label }, ...entries.map(([value, textContent]) => element("option", { value, textContent }))));
  }
  model.on("content", paint);
  model.on("remove", () => clearTimeout(timer));
  el.append(problems, preview, element("div", { className: "line" }, input, run), hint, fault, answers, draft);
  paint();
}
