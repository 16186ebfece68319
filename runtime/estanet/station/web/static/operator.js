import {
  MISTAKES, RESULTS, alertTitle, api, byId, clock, el, icon, loadStation, pause, request, setText,
  showProblems, watchHealth,
} from "./common.js";

const MISTAKE_SECONDS = 15; // at least; it also stays until its run is over
const CAUTION_SECONDS = 6;
const QUIET_SECONDS = 8; // with no event from a camera that is up, the stream has died unnoticed

const station = await loadStation("Operator");
const name = new URLSearchParams(location.search).get("camera") ?? station.cameras[0];
const path = `/api/cameras/${encodeURIComponent(name)}`;
const now = () => performance.now() / 1000;

let camera = { status: "down", cause: "connecting" };
let isConnected = true;
let alerts = []; // those on show, oldest first
const known = new Set(); // ids, so that a dismissed alert stays dismissed
let events, heard, audio;
let wantsSound = localStorage.getItem("sound") === "on";

// ---- Alerts

function raise(alert, isNew) {
  if (known.has(alert.id)) return;
  known.add(alert.id);
  if (known.size > 500) known.delete(known.values().next().value);
  const isMistake = alert.kind in MISTAKES;
  alerts.push({ ...alert, isMistake, until: now() + (isMistake ? MISTAKE_SECONDS : CAUTION_SECONDS) });
  if (isNew) beep(isMistake ? [880, 660, 880] : [520]);
}

function alertOnShow() {
  const run = camera.verdict?.progress?.run_id;
  alerts = alerts.filter((each) => now() < each.until || (each.isMistake && run && each.run_id === run));
  return alerts.filter((each) => each.isMistake).at(-1) ?? alerts.at(-1);
}

function dismiss() {
  const shown = alertOnShow();
  alerts = alerts.filter((each) => each !== shown && each.isMistake);
  render();
}

function beep(pitches) {
  if (!wantsSound || audio?.state !== "running") return;
  pitches.forEach((frequency, n) => {
    const tone = new OscillatorNode(audio, { type: "square", frequency });
    tone.connect(new GainNode(audio, { gain: 0.25 })).connect(audio.destination);
    tone.start(audio.currentTime + 0.22 * n);
    tone.stop(audio.currentTime + 0.22 * n + 0.17);
  });
}

// A browser plays nothing until someone has touched the page.
async function wakeAudio() {
  if (!wantsSound) return;
  audio ??= new AudioContext();
  await audio.resume();
  render();
}

async function toggleSound() {
  wantsSound = !wantsSound || audio?.state !== "running";
  localStorage.setItem("sound", wantsSound ? "on" : "off");
  render();
  await wakeAudio();
  beep([660]);
}

// ---- Drawing

function limitWords(step) {
  const [least, most] = step?.seconds ?? [];
  return [least && `at least ${least} s`, most && `at most ${most} s`].filter(Boolean).join(", ");
}

function banner(alert) {
  const { verdict, status, cause } = camera;
  const current = verdict?.current;
  if (!isConnected) return ["caution", "warning", "No connection", "This page cannot reach the station. It keeps trying."];
  if (alert) {
    const more = alerts.filter((each) => each.isMistake && each !== alert).length;
    const detail = alert.message + (more ? ` (${more} more)` : "");
    return [...(alert.isMistake ? ["mistake", "stop"] : ["caution", "warning"]), alertTitle(alert), detail];
  }
  if (status === "ended") return ["idle", "pause", "The recording is over", "Its runs are on the supervisor's page."];
  if (status !== "up") return ["caution", "warning", "Camera down", `Nothing is being checked: ${cause}.`];
  if (verdict && !verdict.familiar) return ["caution", "unknown", "Unfamiliar scene", "The order of steps is not being checked. Has the camera moved?"];
  if (current == null) return ["idle", "pause", "Ready", `Start with: ${station.steps[0]?.name}`];
  const place = station.steps.findIndex((step) => step.name === current);
  const words = [`Step ${place + 1} of ${station.steps.length}`, limitWords(station.steps[place])];
  return ["step", "play", current, words.filter(Boolean).join(" · ")];
}

function setIcon(node, name, text = "") {
  if (node.dataset.shows === name + text) return;
  node.dataset.shows = name + text;
  node.replaceChildren(...(name ? [icon(name)] : []), text);
}

function stateOf(step, verdict) {
  const progress = verdict?.progress;
  if (!progress) return "";
  if (step === verdict.current) return "now";
  if (verdict.done.includes(step)) return "done";
  if (progress.missed.includes(step)) return "skipped";
  return verdict.allowed.includes(step) ? "next" : "";
}

const rows = station.steps.map(() =>
  el("li", "", ...["mark", "name", "state", "time"].map((part) => el("span", part))));

// Scrolls only the list, so that the banner stays in sight.
function centre(row) {
  const list = byId("checklist");
  list.scrollTop = row.offsetTop - list.offsetTop - (list.clientHeight - row.offsetHeight) / 2;
}

function renderChecklist(verdict, times) {
  station.steps.forEach((step, n) => {
    const row = rows[n], state = stateOf(step.name, verdict);
    const [mark, title, words, time] = row.children;
    const sign = { now: "play", done: "tick", skipped: "cross" }[state];
    if (state === "now" && row.className !== "now") centre(row);
    row.className = state;
    row.ariaCurrent = state === "now" ? "step" : null;
    setIcon(mark, sign ?? "", sign ? "" : String(n + 1));
    setText(title, step.name);
    setText(words, !sign && step.optional ? "optional" : state);
    setText(time, times.has(step.name) ? clock(times.get(step.name)) : "");
  });
}

function render() {
  const { verdict, last_run: last } = camera;
  const progress = verdict?.progress, alert = alertOnShow();
  const times = new Map(Object.entries(progress?.steps ?? {}));
  const [tone, sign, headline, detail] = banner(alert);
  byId("banner").className = tone;
  setIcon(byId("sign"), sign);
  setText(byId("headline"), headline);
  setText(byId("detail"), detail);
  setText(byId("timer"), tone === "step" ? clock(times.get(verdict.current) ?? 0) : "");
  byId("dismiss").hidden = !alert;
  byId("end").disabled = !progress;

  const isLive = isConnected && camera.status === "up";
  byId("view").className = isLive ? "" : "stale";
  setText(byId("live"), isLive ? "● Live" : "Not live");
  setText(byId("run-name"), progress ? `Run ${progress.run}` : "Between runs");
  setText(byId("run-time"), progress ? clock(progress.seconds) : "");
  renderChecklist(verdict, times);
  if (last) {
    const { icon: sign, words } = RESULTS[last.result];
    setIcon(byId("last"), sign, `Last run: ${words.toLowerCase()}, ${clock(last.end - last.start)}`);
  }
  byId("sound").ariaPressed = String(wantsSound);
  const isMuted = audio?.state !== "running";
  setText(byId("sound"), !wantsSound ? "Sound off" : isMuted ? "Tap for sound" : "Sound on");
}

function renderCameras(health) {
  station.cameras.forEach((each, n) => {
    const isDown = health?.cameras[each]?.status === "down";
    setIcon(byId("cameras").children[n], isDown ? "warning" : "", isDown ? `${each} (down)` : each);
  });
}

// Asks for the next picture only when the last has come, so a slow tablet just sees fewer.
async function showPictures() {
  const canvas = byId("picture"), pen = canvas.getContext("2d");
  for (;;) {
    const turn = pause(1 / Math.min(station.fps, 10));
    try {
      if (!document.hidden && camera.status === "up") {
        const picture = await createImageBitmap(await (await request(`${path}/picture`)).blob());
        const { width, height } = Object.assign(canvas, { width: picture.width, height: picture.height });
        pen.drawImage(picture, 0, 0);
        picture.close();
        const [left, top, right, bottom] = camera.box ?? [0, 0, 1, 1];
        const shade = new Path2D(); // over what the model does not see
        shade.rect(0, 0, width, height);
        shade.rect(left * width, top * height, (right - left) * width, (bottom - top) * height);
        pen.fillStyle = "#0008";
        pen.fill(shade, "evenodd");
      }
    } catch {
      await pause(1);
    }
    await turn;
  }
}

// ---- Listening

async function catchUp() {
  const cameras = await api("/api/cameras").catch(() => null);
  if (!cameras) return;
  camera = cameras.find((each) => each.name === name) ?? { status: "down", cause: "no camera has this name" };
  const progress = camera.verdict?.progress;
  for (const alert of progress?.alerts ?? []) raise({ ...alert, run_id: progress.run_id }, false);
  render();
}

function listen() {
  events?.close();
  events = new EventSource(`/api/events?camera=${encodeURIComponent(name)}`);
  heard = now();
  const on = (kind, take) => events.addEventListener(kind, (event) => {
    heard = now();
    take(event.data && JSON.parse(event.data));
    render();
  });
  on("verdict", (verdict) => Object.assign(camera, { verdict, status: "up" }));
  on("alert", (alert) => raise(alert, true));
  on("run", catchUp);
  on("status", catchUp);
  on("error", () => (isConnected = !station.cameras.includes(name)));
  on("open", async () => {
    isConnected = true;
    catchUp();
    const latest = await api("/api/station").catch(() => station); // a restart may bring a new model
    if (JSON.stringify(latest) !== JSON.stringify(station)) location.reload();
  });
}

function checkOn(health) {
  showProblems(health?.problems ?? []);
  renderCameras(health);
  const isQuiet = health?.cameras[name]?.status === "up" && now() - heard > QUIET_SECONDS;
  if (!health) isConnected = false;
  else if (!isConnected || isQuiet) listen();
  render();
}

// ---- Controls

const toggleFullScreen = () =>
  document.fullscreenElement ? document.exitFullscreen() : document.documentElement.requestFullscreen?.();

byId("checklist").append(...rows);
byId("cameras").append(...station.cameras.map((each) => Object.assign(el("a", "button", each), {
  href: `/?camera=${encodeURIComponent(each)}`,
  ariaCurrent: each === name ? "page" : null,
})));
byId("sound").onclick = toggleSound;
byId("dismiss").onclick = dismiss;
byId("full").onclick = toggleFullScreen;
byId("end").onclick = () =>
  confirm("End this run now? Steps still to come are not counted as skipped.") &&
  api(`${path}/end?interrupted=true`, "POST").then(catchUp, catchUp);
addEventListener("click", wakeAudio);
addEventListener("keydown", (event) => {
  if (event.ctrlKey || event.metaKey || event.altKey) return;
  const key = event.key.toLowerCase();
  if (/^[1-9]$/.test(key)) byId("cameras").children[key - 1]?.click();
  else ({ s: toggleSound, f: toggleFullScreen, escape: dismiss, d: dismiss })[key]?.();
});

listen();
catchUp();
wakeAudio();
showPictures();
watchHealth(checkOn);
