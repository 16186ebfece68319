import {
  alertTitle, api, byId, clock, el, icon, loadStation, showProblems, watchHealth,
} from "./common.js";
import {
  dayChart, markTable, missedTable, note, resultBadge, seconds, table, tiles, timeTable, track,
} from "./charts.js";

const PAGE = 25; // runs
const REFRESH_SECONDS = 5;
const UNSEEN = {
  gap: "the camera was lost for a while",
  unfamiliar: "the scene was unfamiliar",
  interrupted: "it was interrupted",
};

const station = await loadStation("Supervisor");
const order = station.steps.map((step) => step.name);
const form = byId("filters");
let pages = []; // the id before which each older page starts
let shown = "", asked = 0, failure = null;

// As the station's own clock read, so that it agrees with the filter by day.
const when = (time) => time.slice(0, 19).replace("T", " ");

function timeline(run, visits, alerts) {
  return track(run.start, run.end, [
    ...visits.map(({ step, start, end }) => ["bar", start, end, `${step}: ${seconds(end - start)}`]),
    ...alerts.map((alert) => ["tick", alert.time, null, alertTitle(alert)]),
  ]);
}

function runRow(run) {
  const open = Object.assign(el("button", "", when(run.started_at)), { id: `open-${run.id}` });
  open.onclick = () => openRun(run.id);
  const cautions = run.cautions.length;
  const words = [...run.alerts.map(alertTitle), ...(cautions ? [`${cautions} caution${cautions > 1 ? "s" : ""}`] : [])];
  return [open, run.camera, resultBadge(run.result), clock(run.end - run.start), timeline(run, run.steps, run.alerts), words.join("; ")];
}

function alertCard(run, alert) {
  const status = Object.assign(el("span", "soft"), { role: "status" });
  const buttons = [["right", "tick", "Right"], ["wrong", "cross", "Wrong"]].map(([mark, sign, words]) =>
    Object.assign(el("button", "", icon(sign), words), { value: mark, onclick: () => choose(mark) }));
  const press = () => buttons.forEach((each) => (each.ariaPressed = String(each.value === alert.mark)));
  async function choose(mark) {
    try {
      alert.mark = (await api(`/api/alerts/${alert.id}/mark/${mark === alert.mark ? "none" : mark}`, "PUT")).mark;
      status.textContent = "";
    } catch (error) {
      status.textContent = `Not saved: ${error.message}`;
    }
    press();
    refresh();
  }
  press();
  const still = alert.picture && Object.assign(el("img"), {
    src: `/api/alerts/${alert.id}/picture`, alt: "The camera's picture at this alert",
  });
  const missing = station.stores_pictures ? "It has no picture, or its picture has expired." : "Storing pictures is off.";
  return el("div", "card alert", still, el("div", "",
    el("h3", "", alertTitle(alert)),
    el("p", "", alert.message),
    note(`${clock(Math.max(0, alert.time - run.start))} into the run. ${still ? "" : missing}`),
    el("p", "", "Was this alert right?"),
    el("p", "", buttons[0], " ", buttons[1], " ", status)));
}

async function openRun(id) {
  const run = await api(`/api/runs/${id}`).catch(() => null);
  if (!run) return;
  const named = [...run.steps, ...run.alerts].map((each) => each.step);
  const raised = [...run.alerts, ...run.cautions];
  const rows = [...new Set([...order, ...named])].map((step) => {
    const visits = run.steps.filter((visit) => visit.step === step);
    const alerts = raised.filter((alert) => alert.step === step);
    const time = visits.reduce((sum, visit) => sum + visit.end - visit.start, 0);
    const absent = alerts.some((alert) => alert.kind === "skipped") ? el("span", "result mistake", icon("cross"), "Skipped") : "–";
    return [step, timeline(run, visits, alerts), visits.length ? seconds(time) : absent];
  });
  const unseen = run.unseen.map((cause) => UNSEEN[cause] ?? cause).join(", and ");
  byId("run-title").textContent = `${run.camera} · ${when(run.started_at)}`;
  byId("run-body").replaceChildren(
    el("p", "", resultBadge(run.result), ` · ${seconds(run.end - run.start)}`, unseen && ` · Not all was seen: ${unseen}.`),
    table(["Step", "Timeline (a black tick is an alert)", "Time"], rows, ""),
    ...raised.map((alert) => alertCard(run, alert)));
  if (!byId("run").open) byId("run").showModal();
}

function offerCameras(names) {
  const select = form.elements.camera, offered = new Set([...select.options].map((each) => each.value));
  for (const name of new Set(names)) if (!offered.has(name)) select.add(new Option(name, name));
}

async function refresh() {
  const query = new URLSearchParams([...new FormData(form)].filter(([, value]) => value));
  const before = pages.length ? `&before=${pages.at(-1)}` : "", turn = ++asked;
  history.replaceState(null, "", `?${query}`);
  byId("csv").href = `/api/runs.csv?${query}`;
  let answers;
  try {
    answers = await Promise.all([api(`/api/summary?${query}`), api(`/api/runs?${query}&limit=${PAGE + 1}${before}`)]);
    failure = null;
  } catch (error) {
    failure = `The runs cannot be read: ${error.message}`;
    return;
  }
  const text = JSON.stringify([answers, pages]);
  if (turn !== asked || text === shown) return;
  shown = text;
  const [summary, runs] = answers, focused = document.activeElement.id;
  offerCameras(summary.cameras);
  byId("tiles").replaceChildren(...tiles(summary));
  byId("days").replaceChildren(...dayChart(summary.days));
  byId("times").replaceChildren(timeTable(summary.steps, order));
  byId("missed").replaceChildren(missedTable(summary.steps, summary.runs));
  byId("marks").replaceChildren(markTable(summary.alerts));
  const header = ["Started", "Camera", "Result", "Time", "Steps", "Alerts"];
  byId("runs").replaceChildren(table(header, runs.slice(0, PAGE).map(runRow), "No run matches."));
  if (focused) byId(focused)?.focus({ preventScroll: true });
  byId("newer").disabled = !pages.length;
  byId("older").disabled = runs.length <= PAGE;
  byId("older").onclick = () => turnTo([...pages, runs[PAGE - 1].id]);
}

function turnTo(starts) {
  pages = [...new Set(starts)];
  refresh();
}

const linked = new URLSearchParams(location.search);
offerCameras([...station.cameras, ...linked.getAll("camera")]);
for (const field of form.elements) field.value = linked.get(field.name) ?? "";
form.onchange = () => turnTo([]);
form.onsubmit = (event) => event.preventDefault();
byId("newer").onclick = () => turnTo(pages.slice(0, -1));
refresh();
setInterval(() => document.hidden || byId("run").open || refresh(), 1000 * REFRESH_SECONDS);
watchHealth((health) => {
  if (!health) return showProblems(["This page cannot reach the station. It keeps trying."]);
  const down = Object.entries(health.cameras).filter(([, camera]) => camera.status === "down");
  showProblems([...health.problems, ...down.map(([name, { cause }]) => `${name} is down: ${cause}.`), ...(failure ? [failure] : [])]);
});
