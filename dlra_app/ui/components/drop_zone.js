// One chunk is sent at a time, and the next when the server has answered.

function base64Of(blob) {
  return new Promise((resolve, reject) => {
    const reader = new FileReader();
    reader.onload = () => resolve(reader.result.split(",")[1] ?? "");
    reader.onerror = reject;
    reader.readAsDataURL(blob);
  });
}

export function render({ model, el }) {
  const input = element("input", { type: "file", multiple: true, title: "" });
  let answer;
  model.on("msg:custom", (message) => answer(message.go_on));
  const ask = (message) =>
    new Promise((resolve) => {
      answer = resolve;
      model.send_msg(message);
    });

  async function sendFile(file) {
    const { name } = file;
    const size = model.content.chunk_bytes;
    for (let offset = 0, more = true; more; offset += size) {
      const data = await base64Of(file.slice(offset, offset + size)).catch(() => null);
      more = await ask(data === null ? { action: "unreadable", name } : { action: "chunk", name, offset, data });
    }
  }

  async function sendAll(files) {
    if (!(await ask({ action: "expect", sizes: files.map((file) => [file.name, file.size]) }))) return;
    for (const file of files) await sendFile(file);
  }

  let queue = Promise.resolve();
  input.onchange = () => {
    const files = [...input.files];
    input.value = ""; // or a corrected file of the same name would not count as a change
    if (files.length) queue = queue.then(() => sendAll(files));
  };
  el.append(element("label", { className: "zone" }, "Drop files here, or click to choose them", input));
}
