// The Scan view: what played when in a long recording.

import { call } from "./api.js";
import { byId, download, el, failure, newestOnly, notice, onChoice } from "./dom.js";
import { Excerpts } from "./excerpts.js";
import { clock, count, percent, stem } from "./format.js";
import { Timeline } from "./timeline.js";

const [status, progress, problems] = ["scan-status", "scan-progress", "scan-error"].map(byId);
const [stopButton, downloads] = ["scan-stop", "scan-downloads"].map(byId);
const FORMATS = {
  csv: ["Download CSV", "csv"],
  text: ["Track list", "txt"],
  cue: ["Cue sheet", "cue"],
  ffmetadata: ["Chapters", "ffmetadata"],
};
const excerpts = new Excerpts(byId("player"), problems);
const newest = newestOnly();

export const leave = () => excerpts.pause();

export async function take([file]) {
  if (!file) return;
  const [signal, timeline] = [newest(), new Timeline((segment) => excerpts.play(file, segment))];
  let last;

  function onEvent(event) {
    last = event;
    if (event.event === "segment") timeline.add(event.segment);
    if (event.event === "progress" && event.fraction) {
      progress.value = event.fraction;
      status.textContent = `Scanning: ${clock(event.seconds)} so far`;
      timeline.stretchTo(event.seconds / event.fraction);
    }
  }

  function finish(summary) {
    status.textContent = summary;
    status.ariaBusy = "false";
    stopButton.hidden = progress.hidden = true;
  }

  begin(file);
  stopButton.onclick = () => {
    newest();
    finish(`Stopped after ${count(timeline.segments.length, "play")}`);
  };
  try {
    const onSent = (share) =>
      (status.textContent = share < 1 ? `Uploading: ${percent(share)}` : "Scanning…");
    await call("POST", "v1/scan?texts=true", { file, signal, onSent, onEvent });
    if (last?.event !== "done") throw new Error(last?.detail ?? "The scan was cut off. Try again.");
    timeline.stretchTo(last.duration_seconds);
    const plays = last.segments.length
      ? count(last.segments.length, "play")
      : "No song of the library plays";
    finish(`${plays} in ${clock(last.duration_seconds)}`);
    if (last.segments.length) offer(last.texts, file);
    problems.append(...last.warnings.map((warning) => notice("", warning)));
  } catch (error) {
    if (signal.aborted) return;
    finish("The scan did not finish");
    byId("scan-result").hidden = !timeline.segments.length;
    problems.replaceChildren(failure(error));
  }
}

function begin(file) {
  excerpts.clear();
  byId("scan-name").textContent = file.name;
  status.textContent = "Uploading…";
  status.ariaBusy = "true";
  progress.value = 0;
  problems.replaceChildren();
  byId("scan-result").hidden = stopButton.hidden = progress.hidden = false;
  downloads.replaceChildren();
}

function offer(texts, file) {
  for (const [format, [words, extension]] of Object.entries(FORMATS)) {
    // Without the byte order mark, Excel misreads every letter beyond ASCII.
    const blob = new Blob([format === "csv" ? "\ufeff" : "", texts[format]]);
    downloads.append(el("button", { onclick: () => download(blob, `${stem(file)}.${extension}`) }, words));
  }
}

onChoice(byId("scan-file"), take);
