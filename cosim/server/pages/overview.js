// The whole job as it goes: its Gantt chart, what is wrong, and what has happened lately.

import { Link, clock, element, find, pageOf } from "./link.js";

const MOST_CUES = 12, STEPS = [1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 1800, 3600, 7200, 21600, 86400];
let people = "";

// What waits is pushed back by as much as the work is late.
function bars(state, now) {
  const late = Math.max(0, ...state.waiting.map((row) => now - row.start));
  return [
    ...state.history.map((row) => ({ ...row, kind: "history" })),
    ...state.running.map((row) => ({ ...row, kind: "running", end: Math.max(row.end, now) })),
    ...state.waiting.map((row) => ({ ...row, kind: "waiting", start: row.start + late, end: row.end + late })),
  ];
}

function gantt(state, now) {
  const rows = bars(state, now), first = Math.min(now, ...rows.map((row) => row.start));
  const span = Math.max(1, ...rows.map((row) => row.end - first), now - first) * 1.02;
  const at = (made, start, end) => {
    made.style.left = `${(100 * (start - first)) / span}%`;
    if (end !== undefined) made.style.width = `${(100 * (end - start)) / span}%`;
    return made;
  };
  const lane = (name, className, children) => element("div", `lane ${className}`, element("span", "", name), element("div", "track", ...children));
  const bar = (row, className) => at(Object.assign(element("div", `bar ${row.kind} ${className}`, row.name), { title: row.name }), row.start, row.end);
  const cursor = () => at(element("div", "cursor"), now);
  const lanes = state.agents.map(({ name, away }) => lane(name, away ? "away" : "", [
    ...rows.filter((row) => row.agents.includes(name)).map((row) => bar(row, "")),
    ...rows.filter((row) => row.supervisors.includes(name)).map((row) => bar(row, "supervised")),
    cursor(),
  ]));
  const waits = rows.filter((row) => !row.agents.length).map((row) => bar(row, ""));
  const step = STEPS.find((each) => span / each < find("gantt").clientWidth / 80) ?? span, marks = [];
  for (let time = Math.ceil(first / step) * step; time < first + span; time += step) marks.push(at(element("div", "mark", clock(time)), time));
  find("gantt").replaceChildren(...lanes, ...(waits.length ? [lane("waits", "", [...waits, cursor()])] : []), lane("", "", marks));
}

function show(state) {
  const now = state.status === "completed" ? Math.max(0, ...state.history.map((row) => row.end)) : link.now;
  const count = state.finished.length + state.running.length + state.waiting.length + Object.keys(state.blocked).length;
  document.querySelector("main").hidden = false;
  document.title = find("title").textContent = state.name;
  find("progress").textContent = `${state.finished.length} of ${count} tasks done · ${clock(now)} · ${state.status}`;
  find("troubles").replaceChildren(...[
    ...Object.entries(state.blocked).map(([name, why]) => `Task ${name} ${why}.`),
    ...state.overdue.map((name) => `Task ${name} is overdue.`),
    ...Object.entries(state.at_risk).map(([name, seconds]) => `Task ${name} is going to be ${Math.ceil(seconds)} s late.`),
  ].map((text) => element("li", "", text)));
  gantt(state, now);
  const humans = state.agents.filter((agent) => agent.kind === "human").map((agent) => agent.name);
  if (people !== (people = JSON.stringify(humans))) find("people").replaceChildren(...humans.map(pageOf));
}

function hear({ cue, time }) {
  if (!cue) return;
  find("cues").prepend(element("li", "", element("span", "", cue.text), element("span", "quiet", clock(time))));
  find("cues").children[MOST_CUES]?.remove();
}

const link = new Link(show, hear, 3 * MOST_CUES);
