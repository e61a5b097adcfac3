const LOST = { kind: "fault", text: "Connection lost. Once the server runs again, reload the page: it keeps your set-up, apart from uploaded files." };

export function render({ model, el, view }) {
  const root = element("div", { className: "remark-list" });
  let lost = false;

  function paint() {
    const before = root.textContent;
    reconcile(root, [...(lost ? [LOST] : []), ...(model.content.remarks ?? [])], () => element("p"), showRemark);
    // The answer to a gesture can land below the window's edge. Alerts stay in sight by themselves.
    const isNews = root.textContent && root.textContent !== before && !model.content.watches_connection;
    if (isNews) setTimeout(() => root.scrollIntoView({ block: "nearest" }), 300); // once Bokeh has laid out
  }

  if (model.content.watches_connection) {
    onConnectionLost(view, () => {
      lost = true;
      paint();
    });
  }
  model.on("content", paint);
  el.append(root);
  paint();
}
