// A page's link to the server: the token, the state, the stream of events, and whether all that is fresh.

const STALE_MS = 5000, RETRY_MS = 1000;

export const find = (id) => document.getElementById(id);
export const place = () => new URLSearchParams(location.hash.slice(1));
export const clock = (seconds) => `${Math.floor(seconds / 60)}:${String(Math.floor(seconds % 60)).padStart(2, "0")}`;
const pause = (ms) => new Promise((resolve) => setTimeout(resolve, ms));

// Names only ever become text nodes.
export function element(tag, className, ...children) {
  const made = Object.assign(document.createElement(tag), { className });
  made.append(...children);
  return made;
}

export function pageOf(human) {
  return Object.assign(element("a", "", human), { href: `operator#${new URLSearchParams({ agent: human })}` });
}

// The token comes after the #, which is sent nowhere, and is taken out of the address at once.
function takeToken() {
  const given = place();
  if (!given.has("token")) return;
  localStorage.setItem("token", given.get("token"));
  given.delete("token");
  history.replaceState(null, "", `#${given}`);
}

export class Link {
  state = null;
  isLive = false;
  #heardAt = 0;
  #zero = 0;
  #lastEvent = 0;
  #isFetching = false;
  #isBehind = false;

  // `show` draws the state. `hear` is told each event, from `earlier` ones before the page was opened.
  constructor(show, hear = () => {}, earlier = 0) {
    Object.assign(this, { show, hear, earlier });
    takeToken();
    addEventListener("hashchange", () => { takeToken(); this.#draw(); });
    find("sign-in").addEventListener("submit", (event) => {
      event.preventDefault();
      localStorage.setItem("token", find("token").value.trim());
    });
    setInterval(() => this.#draw(), 500);
    this.#keepListening();
  }

  get now() {
    return ((this.isLive ? performance.now() : this.#heardAt) - this.#zero) / 1000;
  }

  // Sent again with the same key until it is answered, so a tap counts once and is not lost.
  async report(path, body) {
    const key = crypto.getRandomValues(new Uint32Array(4)).join("-");
    for (;;) {
      try {
        const response = await this.#call(path, AbortSignal.timeout(15000), { method: "POST", body: JSON.stringify(body) }, { "Idempotency-Key": key });
        const answer = await response.json();
        await this.#refresh().catch(() => {});
        return answer;
      } catch {
        await pause(RETRY_MS);
      }
    }
  }

  async #call(path, signal, options = {}, headers = {}) {
    const token = (localStorage.getItem("token") ?? "").replace(/[^ -~]/g, "");
    const response = await fetch(`api/${path}`, { ...options, signal, headers: { Authorization: `Bearer ${token}`, ...headers } });
    find("sign-in").hidden = response.status !== 401;
    return response;
  }

  async #refresh() {
    const response = await this.#call("state", AbortSignal.timeout(STALE_MS));
    if (!response.ok) throw new Error(response.statusText);
    const state = await response.json(), isNew = state.job !== this.state?.job;
    if (isNew) this.#lastEvent = Math.max(0, state.last_event - this.earlier);
    if (isNew || state.time >= this.state.time || !this.isLive) this.state = state;
    this.#heardAt = performance.now();
    this.#zero = this.#heardAt - 1000 * state.time;
    this.#draw();
  }

  // However many events come at once, one request is under way at a time.
  async #catchUp() {
    this.#isBehind = true;
    while (this.#isBehind && !this.#isFetching) {
      this.#isBehind = false;
      this.#isFetching = true;
      await this.#refresh().catch(() => {});
      this.#isFetching = false;
    }
  }

  async #keepListening() {
    for (;;) {
      await this.#listen().catch(() => {});
      this.isLive = false;
      this.#draw();
      await pause(RETRY_MS);
    }
  }

  // An EventSource cannot send the token.
  async #listen() {
    await this.#refresh();
    const stop = new AbortController(), watch = setInterval(() => performance.now() > this.#heardAt + STALE_MS && stop.abort(), 500);
    try {
      const response = await this.#call(`events?after=${this.#lastEvent}`, stop.signal);
      if (!response.ok) return;
      const reader = response.body.pipeThrough(new TextDecoderStream()).getReader();
      for (let rest = "", piece; !(piece = await reader.read()).done;) {
        const messages = (rest + piece.value).split("\n\n");
        rest = messages.pop();
        for (const [, id, data] of messages.map((message) => /^id: (\d+)\ndata: (.*)$/s.exec(message)).filter(Boolean)) {
          this.#lastEvent = Number(id);
          this.hear(JSON.parse(data));
        }
        this.isLive = true;
        this.#catchUp();
      }
    } finally {
      clearInterval(watch);
    }
  }

  #draw() {
    const age = Math.round((performance.now() - this.#heardAt) / 1000);
    document.body.classList.toggle("live", this.isLive);
    find("link").textContent = this.isLive ? "live" : !find("sign-in").hidden ? "needs the token" : this.state ? `stale for ${age} s, reconnecting` : "connecting";
    if (this.state) this.show(this.state);
  }
}
