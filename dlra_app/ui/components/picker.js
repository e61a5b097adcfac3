// A button in the top bar, and the dialog that it opens.
function createPicker(label, heading, body, onOpen) {
  const choice = element("b");
  const close = element("button", { textContent: "Close", onclick: () => dialog.close() });
  const remark = element("p", { hidden: true });
  const top = element("div", { className: "top" }, element("h2", { textContent: heading }), close, remark);
  const dialog = element("dialog", { ariaLabel: heading }, top, body);
  dialog.addEventListener("click", (event) => event.target === dialog && dialog.close()); // on the backdrop
  const button = element("button", { className: "opener", ariaHasPopup: "dialog" }, `${label}: `, choice);
  button.onclick = () => {
    dialog.showModal();
    onOpen();
  };
  return { button, choice, dialog, remark };
}
