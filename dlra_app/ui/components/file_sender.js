// The browser's side of `FileSender`. It gives a function that fetches a file and saves it, and
// then returns a remark on it, or null.

function fileSaver(model) {
  const awaited = new Map(); // by ticket, since all views of a notebook hear every answer
  model.on("msg:custom", (answer) => awaited.get(answer.ticket)?.(answer));

  return async function save(kind) {
    const [ticket, chunks] = [String(Math.random()), []];
    const ask = (message) =>
      new Promise((resolve) => {
        awaited.set(ticket, resolve);
        model.send_msg({ ticket, ...message });
      });

    let answer = await ask({ download: kind });
    while (answer.waiting || answer.next) {
      if (answer.waiting) await new Promise((resolve) => setTimeout(resolve, 100));
      else chunks.push(answer.data);
      answer = await ask({ offset: answer.next ?? 0 });
    }
    awaited.delete(ticket);
    if (answer.error) return { kind: "fault", text: `Nothing was downloaded: ${answer.error}.` };
    const href = URL.createObjectURL(new Blob([...chunks, answer.data]));
    element("a", { href, download: answer.name }).click();
    setTimeout(() => URL.revokeObjectURL(href), 60000);
    return answer.caveat ? { kind: "news", text: answer.caveat } : null;
  };
}
