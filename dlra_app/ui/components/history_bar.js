// Each entry of the page's history gets one in the browser's, so that Back undoes.
// `history.state` holds the entry's token, its place in the browser's list, and for a set-up
// without a link the part of it that can survive a reload.

const LONGEST_LINK = 20000; // enough for the server to see that a longer one is too long

// Panel answers each new hash by pushing the same address again, which would wipe out Forward.
function refuseIdlePushes() {
  history.pushState = (state, title, url) => {
    const isIdle = !state?.token && new URL(url, location).href === location.href;
    if (!isIdle) History.prototype.pushState.call(history, state, title, url);
  };
}

// Without this, a phone lays the page out for a desktop and shrinks it.
function fitPhones() {
  if (!document.querySelector("meta[name=viewport]")) document.head.append(element("meta", { name: "viewport", content: "width=device-width, initial-scale=1" }));
}

// A reloaded notebook may be drawn before it has found its kernel. Panel's channel drops what is
// sent until then, and stops looking after 2.5 s, so it is opened afresh every 4 s.
function whenConnected(page, act, tries = 1) {
  const channel = page.roots().find((root) => root.client_comm_id);
  if (channel?._client_comm?.connected !== false) return act();
  if (tries % 40 === 0) {
    delete PyViz.comms[channel.client_comm_id];
    channel.initialize();
  }
  setTimeout(whenConnected, 100, page, act, tries + 1);
}

export function render({ model, el, view }) {
  const send = (action, more = {}) => model.send_msg({ action, ...more });
  const button = (textContent, title, action) => element("button", { textContent, title, onclick: () => send(action) });
  const undo = button("Undo", "Take back the last change to the set-up.", "undo");
  const redo = button("Redo", "Make the change again.", "redo");
  const addressOf = (link) => location.pathname + (link ? `#${link}` : "");

  const tokens = []; // by place in the browser's list
  let place = history.state?.place ?? 0;
  let awaited = null; // the number of the visit that the server has yet to answer
  let travelling = null; // the timer that runs while the browser follows Undo or Redo
  let rewriting = null;

  function write(how, { token, link, remains }) {
    clearTimeout(rewriting);
    rewriting = null;
    tokens[place] = token;
    history[how]({ token, place, remains }, "", addressOf(link));
  }

  let latest; // the content of the entry that the browser is at
  function mirror() {
    const content = model.content;
    if (!content.served || !content.started || awaited || travelling) return;
    if (content.token === tokens[place]) {
      latest = content; // browsers limit how often the address may change, and a drag is fast
      rewriting ??= setTimeout(() => write("replaceState", latest), 200);
      return;
    }
    if (rewriting) write("replaceState", latest);
    const known = tokens.indexOf(content.token);
    if (known < 0) {
      tokens.length = ++place;
      write("pushState", content);
    } else {
      travelling = setTimeout(() => {
        // The browser keeps some fifty entries, and has forgotten this one.
        [travelling, tokens[known]] = [null, undefined];
        write("replaceState", model.content);
      }, 3000);
      history.go(known - place);
    }
  }

  function visit(action) {
    const { served } = model.content;
    const [link, query] = [location.hash, location.search].map((part) => (served ? part.slice(1, LONGEST_LINK) : ""));
    const state = (served && history.state) || {};
    awaited = 1 + Math.random();
    const [token, remains] = [tokens[place] ?? "", state.remains ?? ""];
    send(action, { visit: awaited, link, query, token, remains });
  }

  function arrive() {
    clearTimeout(rewriting);
    rewriting = null;
    if (history.state) place = history.state.place;
    else tokens.length = ++place; // a link was pasted into the address
    if (!travelling) return visit("visit");
    clearTimeout(travelling);
    travelling = null;
    mirror();
  }

  function paint() {
    const content = model.content;
    [undo.disabled, redo.disabled] = [!content.undo, !content.redo];
    if (awaited && content.visit === awaited && content.served) {
      awaited = null;
      write("replaceState", content);
    }
    mirror();
  }

  model.on("content", paint);
  model.on("remove", () => removeEventListener("popstate", arrive));
  if (model.content.served) {
    addEventListener("popstate", arrive);
    refuseIdlePushes();
    fitPhones();
  }
  el.append(element("div", { className: "buttons quiet" }, undo, redo));
  if (!model.content.started) whenConnected(view.model.document, () => visit("shown"));
  paint();
}
