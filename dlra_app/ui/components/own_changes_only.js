// In a notebook, Panel sends each of the kernel's changes back to it. A new part that has been
// drawn by then holds DOM nodes, which cannot be sent, and would block every later message.
export function render({ view }) {
  const page = view.model.document;
  const createPatch = Object.getPrototypeOf(page).create_json_patch;
  page.create_json_patch = (events) => createPatch.call(page, events.filter((event) => event.sync));
}
