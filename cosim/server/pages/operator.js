// One person's page: what to do now and next, and the buttons that report on it.

import { Link, clock, element, find, pageOf, place } from "./link.js";

const CONFIRM_MS = 4000, SETTLE_MS = 400;
const sounds = Object.fromEntries(["do", "supervise", "plan"].map((kind) => [kind, new Audio(`sounds/${kind}.wav`)]));
let me = null, current = null, shownAt = 0, announced = null, lastChange, isSending = false, confirming = null, people = "";

function sound(kind) {
  sounds[kind].currentTime = 0;
  sounds[kind].play().then(() => { find("sound").hidden = true; }, () => { find("sound").hidden = false; });
}

const isMine = (row) => row.agents.includes(me) || row.supervisors.includes(me);
const others = (names) => names.filter((name) => name !== me).join(" and ");
const dutyOf = (row) => (row.agents.includes(me) ? "do" : "supervise");
const verbOf = (state, row) => (dutyOf(row) === "supervise" ? "Supervise" : Object.hasOwn(state.reworks, row.name) ? "Correct" : "Do");
const seenKey = (state) => `seen ${state.job} ${me}`;

function details(state, row, isRunning) {
  const company = dutyOf(row) === "supervise" ? `Done by ${others(row.agents)}.` : others(row.agents) && `With ${others(row.agents)}.`;
  const length = clock(row.end - row.start);
  return [
    row.attempt > 1 && `Attempt ${row.attempt}.`,
    Object.hasOwn(state.reworks, row.name) && `Its quality was ${state.reworks[row.name].toFixed(2)}, which is too low.`,
    company,
    others(row.supervisors) && `Supervised by ${others(row.supervisors)}.`,
    isRunning ? `${clock(Math.max(0, link.now - row.start))} of about ${length}.` : `It takes about ${length}.`,
  ].filter(Boolean).join(" ");
}

function showNow(state, isAway, next) {
  const running = state.running.find(isMine), row = running ?? state.ready.find(isMine), duty = row && dutyOf(row);
  const which = row && JSON.stringify([row.name, duty, row.attempt]);
  if (which !== announced) {
    [shownAt, confirming] = [performance.now(), null];
    setTimeout(() => show(link.state), SETTLE_MS + 10);
  }
  if (which && which !== announced) sound(duty);
  [announced, current] = [which, row ?? next[0]];
  const idle = isAway ? "You are away" : state.status === "completed" ? "All done" : next.length ? "Wait" : "Nothing for you now";
  find("now").className = duty ?? "";
  find("duty").textContent = row ? `${verbOf(state, row)} ${running ? "now" : duty === "do" ? "now: press Start" : "when it starts"}` : "Now";
  find("task").textContent = row ? `Task ${row.name}` : idle;
  find("details").textContent = row ? details(state, row, running) : state.status === "blocked" ? "The work that is left is blocked." : "";
  // A tap that was meant for the last task must not land on this one.
  const isSure = link.isLive && !isSending && performance.now() > shownAt + SETTLE_MS;
  const allowed = { start: duty === "do" && !running, done: duty === "do" && running, intervened: duty === "supervise" && running, failed: running, refuse: current };
  for (const [id, isAllowed] of Object.entries(allowed)) find(id).disabled = !(isSure && isAllowed);
  find("refuse").textContent = confirming?.until > performance.now() ? `Refuse ${current?.name}? Tap again` : "Refuse";
}

function show(state) {
  const humans = state.agents.filter((agent) => agent.kind === "human");
  const person = humans.find((agent) => agent.name === place().get("agent")) ?? (humans.length === 1 && !place().has("agent") ? humans[0] : null);
  find("people").hidden = Boolean(person);
  document.querySelector("main").hidden = !person;
  document.title = find("title").textContent = person ? `${person.name} · ${state.name}` : "Who are you?";
  if (people !== (people = JSON.stringify(humans))) find("people").replaceChildren(...humans.map((agent) => pageOf(agent.name)));
  if (!person) return;
  me = person.name;

  const next = state.waiting.filter((row) => isMine(row) && !state.ready.some((ready) => ready.name === row.name));
  showNow(state, person.away, next);
  const items = next.slice(0, 6).map((row) => element(
    "li", "",
    element("span", "", `${verbOf(state, row)} task ${row.name}${dutyOf(row) === "do" ? "" : `, by ${others(row.agents)}`}`),
    element("span", "quiet", row.start > link.now + 1 ? `in ${clock(row.start - link.now)}` : "soon"),
  ));
  find("next").replaceChildren(...(items.length ? items : [element("li", "quiet", "Nothing more is planned for you.")]));

  const change = Object.hasOwn(state.changes, me) ? state.changes[me] : null;
  find("changed").hidden = !change || localStorage.getItem(seenKey(state)) === String(change.time);
  find("what").textContent = change ? `${change.what[0].toUpperCase()}${change.what.slice(1)}.` : "";
  find("why").textContent = change ? `As ${change.why}.` : "";
  if (change && lastChange !== undefined && change.time !== lastChange) sound("plan");
  lastChange = change?.time ?? null;
  find("presence").textContent = person.away ? "I am back" : "I am leaving";
  find("presence").disabled = !link.isLive || isSending;
}

const link = new Link(show);

async function send(path, body) {
  isSending = true;
  show(link.state);
  const answer = await link.report(path, body);
  const error = answer.stale ? "That attempt was over already, so your tap has changed nothing." : answer.error;
  [isSending, find("error").hidden, find("error").textContent] = [false, !error, error ?? ""];
  show(link.state);
}

function onTask(id, kind, body = {}) {
  const crew = () => ({ agents: current.agents, supervisors: current.supervisors, attempt: current.attempt, ...body });
  find(id).addEventListener("click", () => send(`tasks/${encodeURIComponent(current.name)}/${kind}`, crew()));
}

onTask("start", "start");
onTask("done", "finish");
onTask("intervened", "finish", { intervened: true });
onTask("failed", "fail");
find("refuse").addEventListener("click", () => {
  const isConfirmed = confirming?.name === current.name && confirming.until > performance.now();
  confirming = isConfirmed ? null : { name: current.name, until: performance.now() + CONFIRM_MS };
  if (isConfirmed) send(`tasks/${encodeURIComponent(current.name)}/refuse`, { agent: me }); else show(link.state);
});
find("presence").addEventListener("click", () => {
  const isAway = link.state.agents.find((agent) => agent.name === me).away;
  send(`agents/${encodeURIComponent(me)}/${isAway ? "join" : "leave"}`, {});
});
find("seen").addEventListener("click", () => {
  localStorage.setItem(seenKey(link.state), String(lastChange));
  show(link.state);
});
find("sound").addEventListener("click", () => sound("do"));
