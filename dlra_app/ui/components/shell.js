// The frame of the page: its bar, the sidebar, the three places and the row of tabs.

const PLACES = {
  Problem: "Choose or change what is solved.",
  Methods: "Choose the methods that race, and set each lane's options.",
  Share: "Take away a link, the results or a script.",
};

// A picture as a sum of products, each of a column and a row.
const PRODUCTS = `<svg viewBox="0 0 220 46" aria-hidden="true">
  <rect y="6" width="40" height="40" fill="#440154"/><path d="M5 20h30v12H5zM14 11h12v30H14z" fill="#fde725"/>
  <g transform="translate(64)"><path d="M0 6h4v40H0zM6 0h40v4H6zM6 6h40v40H6z" fill="#440154"/><path d="M0 20h4v12H0zM11 0h30v4H11zM11 20h30v12H11z" fill="#fde725"/></g>
  <g transform="translate(134)"><path d="M0 6h4v40H0zM6 0h40v4H6zM6 6h40v40H6z" fill="#440154"/><path d="M0 11h4v9H0zM0 32h4v9H0zM20 0h12v4H20zM20 11h12v9H20zM20 32h12v9H20z" fill="#fde725"/></g>
  <g font-size="16" fill="currentColor" text-anchor="middle"><text x="52" y="31">=</text><text x="122" y="31">+</text></g>
  <text x="186" y="30" font-size="11" fill="currentColor">rank 2</text>
</svg>`;
const PRIMER = `<h2>What is low rank?</h2>${PRODUCTS}<p>A picture is stored as a sum of a few products of a column and
  a row. Their number is its <b>rank</b>. Each <b>lane</b> of the race solves the equation in this form, by its own
  method. <b>RAPC</b>, the rank-adaptive predictor–corrector, adds rank where a step has missed something.</p>`;

// Tabs that the arrow keys, Home and End move through.
function tabList(label, className, onChoice) {
  const list = element("div", { className, role: "tablist", ariaLabel: label });
  list.onkeydown = (event) => {
    const tabs = [...list.children];
    const at = tabs.indexOf(event.target);
    const next = tabs.at({ ArrowLeft: at - 1, ArrowRight: (at + 1) % tabs.length, Home: 0, End: -1 }[event.key] ?? tabs.length);
    if (!next) return;
    event.preventDefault();
    next.focus();
    next.click();
  };
  list.show = (names, chosen) => {
    const create = () => element("button", { role: "tab", onclick: (event) => onChoice(event.target.textContent) });
    list.hidden = !names.length;
    reconcile(list, names, create, (tab, name) => {
      setText(tab, name);
      Object.assign(tab, { ariaSelected: name === chosen, tabIndex: name === chosen ? 0 : -1 });
    });
  };
  return list;
}

export function render({ model, el }) {
  const { served } = model.content;
  const root = element("div", { className: served ? "shell served" : "shell" });
  const [openers, panels] = [{}, {}];
  let opened = null;

  function open(place) {
    const before = opened;
    opened = place;
    root.classList.toggle("editing", place !== null);
    for (const name in PLACES) [openers[name].ariaExpanded, panels[name].hidden] = [name === place, name !== place];
    if (place === null) return openers[before]?.focus();
    model.send_msg({ place });
    panels[place].focus();
  }

  for (const [name, about] of Object.entries(PLACES)) {
    const summary = element("b");
    const onclick = () => open(opened === name ? null : name);
    openers[name] = element("button", { className: `opener ${name.toLowerCase()}`, ariaExpanded: false, title: about, summary, onclick }, name, summary);
    const close = element("button", { className: "close", textContent: "×", ariaLabel: `Close ${name}`, onclick: () => open(null) });
    const top = element("div", { className: "heading" }, element("h2", { textContent: name }), close);
    const body = element("div", { className: "contents" }, ...model.get_child(name.toLowerCase()));
    panels[name] = element("section", { className: "place", ariaLabel: `${name} panel`, tabIndex: -1, hidden: true }, top, body);
    panels[name].onkeydown = (event) => {
      if (event.key === "Escape" && !event.composedPath().some((node) => node.localName === "dialog")) open(null);
    };
  }
  root.addEventListener("open-place", (event) => open(event.detail));

  const tabs = tabList("Views", "tabs", (tab) => model.send_msg({ tab }));
  const views = tabList("Parts of this view", "views", (view) => model.send_msg({ tab: model.content.tab, view }));
  const tabPanel = element("div", { role: "tabpanel" }, model.get_child("tab"));

  function paint() {
    const content = model.content;
    for (const [name, text] of Object.entries(content.summaries)) setText(openers[name].summary, ` ${text}`);
    tabs.show(content.tabs, content.tab);
    views.show(content.views, content.view);
    tabPanel.ariaLabel = content.tab;
  }

  // A notebook has landmarks and a first heading of its own.
  const [header, title, main] = served ? ["header", "h1", "main"] : ["div", "strong", "div"];
  const side = [element("div", { className: "primer", innerHTML: PRIMER }), element("div", { className: "sliders" }, ...model.get_child("sliders"))];
  const looking = element("div", { className: "looking" }, element("div", { className: "tab-bar" }, tabs, views), tabPanel);
  root.append(
    element(header, { className: "top-bar" }, element(title, { className: "brand", textContent: "DLRA Explorer" }), openers.Problem, openers.Methods, element("div", { className: "history" }, model.get_child("history")), openers.Share),
    element(main, { className: "body" }, ...Object.values(panels), element("div", { className: "side" }, ...side), element("div", { className: "race" }, ...model.get_child("race"), looking)),
  );
  model.on("content", paint);
  el.append(root);
  paint();
}
