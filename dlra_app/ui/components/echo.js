export function render({ model }) {
  model.on("msg:custom", (message) => model.send_msg(message));
}
