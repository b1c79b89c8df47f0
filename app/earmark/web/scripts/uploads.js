// Adding files to the library, a few at a time.

import { call } from "./api.js";
import { byId, el } from "./dom.js";
import { count, details } from "./format.js";

const AT_ONCE = 3;
// Rows of files that went well are let go beyond this, so that a huge folder stays quick.
const KEPT_ROWS = 100;
const REFRESH_MS = 2000;

const [panel, button] = ["uploads", "uploads-close"].map(byId);
// Failures have a list of their own, above the rest, where they stay in sight.
const [failures, list] = ["upload-failures", "upload-list"].map(byId);
/** The files since the panel last came to rest, or null while it is at rest. */
let batch = null;

/** `onChange` is called now and then while songs are added, and at the end. */
export function upload(files, onChange) {
  if (!batch) for (const old of [failures, list]) old.replaceChildren();
  batch ??= { files: [], started: 0, running: 0, added: 0, stored: 0, failed: 0, stopped: false };
  if (batch.stopped) batch.files.length = batch.started;
  batch.stopped = false;
  batch.files = batch.files.concat(files);
  panel.hidden = false;
  for (let idle = AT_ONCE - batch.running; idle > 0; idle--) work(batch, onChange);
}

async function work(own, onChange) {
  own.running++;
  report(own);
  await null; // So that all workers are counted before one can find nothing left.
  let refreshed = performance.now();
  while (own.started < own.files.length && !own.stopped) {
    own[await add(own.files[own.started++], own)]++;
    report(own);
    if (performance.now() - refreshed > REFRESH_MS) {
      refreshed = performance.now();
      onChange();
    }
  }
  if (--own.running) return;
  batch = null;
  report(own);
  onChange();
}

async function add(file, own) {
  const progress = el("progress", { value: 0, label: file.name });
  const row = el(
    "li",
    {},
    el("div", { className: "row spread" }, el("bdi", {}, file.name), progress),
  );
  const finish = (text) => progress.replaceWith(el("span", { className: "muted" }, text));
  list.prepend(row);
  try {
    // The last tenth stands for the fingerprinting.
    const onSent = (share) => (progress.value = 0.9 * share);
    let created;
    const song = await call("POST", "v1/songs", {
      file,
      onSent,
      onStatus: (status) => (created = status === 201),
    });
    finish(created ? "Added" : "Already there");
    row.append(...song.warnings.map((warning) => el("p", { className: "muted" }, warning)));
    if (!song.warnings.length) row.classList.add("fine");
    list.querySelectorAll(".fine")[KEPT_ROWS]?.remove();
    return created ? "added" : "stored";
  } catch (error) {
    finish("Failed");
    row.append(el("p", { className: "failed" }, error.message));
    failures.append(row);
    // The user has declined to give a key, and must not be asked again for every file.
    if (error.code === "unauthorized") own.stopped = true;
    return "failed";
  }
}

function report({ files, running, added, stored, failed }) {
  const done = added + stored + failed;
  const status = byId("uploads-status");
  status.ariaBusy = String(running > 0);
  status.textContent = running
    ? `Adding ${count(files.length, "file")}: ${done} done`
    : details(
        files.length ? `${added} added` : "There are no audio files there.",
        stored && `${stored} already there`,
        failed && `${failed} failed`,
        done < files.length && `${files.length - done} not tried`,
      );
  Object.assign(byId("uploads-progress"), {
    max: files.length || 1,
    value: done,
    hidden: !running,
  });
  button.textContent = running ? "Stop" : "Dismiss";
}

button.onclick = () => {
  if (batch) {
    batch.stopped = true;
  } else {
    panel.hidden = true;
    byId("library-heading").focus();
  }
};
// The rest of the files were not meant for whatever collection the new key reaches.
addEventListener("keychange", () => batch && (batch.stopped = true));
addEventListener("beforeunload", (event) => batch && event.preventDefault());
