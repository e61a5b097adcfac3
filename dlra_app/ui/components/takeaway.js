// Panel's FileDownload listens on a link inside its button, so the keyboard cannot press it.

export function render({ model, el }) {
  const format = element("select", { title: "What to download of the race so far.", ariaLabel: "Format" });
  const download = element("button", { title: "Save the race so far in this format." });
  const copy = element("button", { textContent: "Copy as Python", title: "Copy a script that repeats this run." });
  const remark = element("p");
  const script = element("pre", { ariaLabel: "Python script" });

  download.onclick = () => model.send_msg({ download: format.value });
  copy.onclick = () => model.send_msg({ download: null }); // the script shown may be one change behind
  model.on("msg:custom", ({ name, data, text }) => {
    if (text) return copyText(copy, text);
    const href = URL.createObjectURL(new Blob([data]));
    element("a", { href, download: name }).click();
    setTimeout(() => URL.revokeObjectURL(href), 60000);
  });

  function paint() {
    const content = model.content;
    reconcile(format, content.formats, () => element("option"), (option, [label, value]) => {
      setText(option, label);
      option.value = value;
    });
    setText(download, content.preparing ? "Preparing…" : "Download");
    setText(script, content.script);
    showRemark(remark, content.remark);
  }

  model.on("content", paint);
  el.append(element("div", { className: "takeaway" }, format, download, copy), remark, script);
  paint();
}
