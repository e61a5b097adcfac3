// Panel's FileDownload listens on a link inside its button, so the keyboard cannot press it.

export function render({ model, el }) {
  const format = element("select", { title: "What to download of the race so far.", ariaLabel: "Format" });
  const download = element("button", { textContent: "Download", title: "Save the race so far in this format." });
  const copy = element("button", { textContent: "Copy as Python", title: "Copy a script that repeats this run." });
  const remark = element("p", { hidden: true });
  const script = element("pre", { ariaLabel: "Python script" });

  const save = fileSaver(model);
  download.onclick = async () => {
    if (download.ariaBusy === "true") return;
    Object.assign(download, { ariaBusy: "true", textContent: "Preparing…" });
    showRemark(remark, await save(format.value));
    Object.assign(download, { ariaBusy: "false", textContent: "Download" });
  };
  copy.onclick = () => model.send_msg({ copy: true }); // the script shown may be one change behind
  model.on("msg:custom", ({ text }) => text && copyText(copy, text));

  function paint() {
    const content = model.content;
    reconcile(format, content.formats, () => element("option"), (option, [label, value]) => {
      setText(option, label);
      option.value = value;
    });
    setText(script, content.script);
  }

  model.on("content", paint);
  el.append(element("div", { className: "takeaway" }, format, download, copy), remark, script);
  paint();
}
