const LOST = { kind: "fault", text: "Connection lost. Once the server runs again, reload the page: it keeps your set-up, apart from uploaded files." };

export function render({ model, el, view }) {
  const root = element("div", { className: "remark-list" });
  let lost = false;

  function paint() {
    reconcile(root, [...(lost ? [LOST] : []), ...(model.content.remarks ?? [])], () => element("p"), showRemark);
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
