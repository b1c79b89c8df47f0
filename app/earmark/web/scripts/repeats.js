// The Repeats view: what recurs in some episodes.

import { call } from "./api.js";
import { byId, el, failure, newestOnly, notice, onChoice } from "./dom.js";
import { Excerpts } from "./excerpts.js";
import { clock, count, details, percent, span } from "./format.js";
import { barOf, markPlaying, rowOf } from "./timeline.js";

const [status, progress, stopButton, problems] = ["status", "progress", "stop", "error"].map((part) =>
  byId(`repeats-${part}`),
);
const excerpts = new Excerpts(byId("repeats-player"), problems);
const newest = newestOnly();

export const leave = () => excerpts.pause();

export async function take(chosen) {
  if (!chosen.length) return;
  // The server names them by these, so no two may be alike.
  const named = (file, index) =>
    chosen.some((x) => x !== file && x.name === file.name) ? `${index + 1}. ${file.name}` : file.name;
  const files = chosen.map((file, index) => new File([file], named(file, index), { type: file.type }));
  const signal = newest();
  let last;
  const onEvent = (event) => {
    last = event;
    if (event.event === "progress") progress.value = event.fraction;
  };
  const onSent = (share) => (status.textContent = share < 1 ? `Uploading: ${percent(share)}` : "Searching…");
  begin();
  try {
    await call("POST", "v1/repeats", { files, signal, onSent, onEvent });
    if (last?.event !== "done") throw new Error(last?.detail ?? "The search was cut off. Try again.");
    show(last, files);
  } catch (error) {
    if (signal.aborted) return;
    byId("repeats-result").hidden = true;
    problems.replaceChildren(failure(error));
  }
}

function begin() {
  excerpts.clear();
  for (const place of [problems, byId("episodes"), byId("repeats")]) place.replaceChildren();
  status.textContent = "Uploading…";
  progress.value = 0;
  byId("repeats-result").hidden = stopButton.hidden = progress.hidden = false;
}

function finish(summary) {
  status.textContent = summary;
  stopButton.hidden = progress.hidden = true;
}

function show({ items, files: searched, copies, failures }, files) {
  const longest = Math.max(...searched.map((file) => file.duration_seconds));
  const lines = new Map(searched.map((file) => [file.file, lineOf(file, longest)]));
  for (const { id, duration_seconds, occurrences } of items) {
    const bars = occurrences.map((occurrence, index) => {
      const title = `Repeat ${id}, ${span(occurrence.start_seconds, occurrence.end_seconds)}`;
      const bar = barOf(id, "", occurrence, { title, onclick: () => play(index) });
      lines.get(occurrence.file).append(bar);
      return bar;
    });
    const play = (index) => {
      markPlaying(row, ...bars);
      excerpts.play(files.find((x) => x.name === occurrences[index].file), occurrences[index]);
    };
    const inFiles = count(new Set(occurrences.map((x) => x.file)).size, "file");
    const words = details(clock(duration_seconds), `${count(occurrences.length, "time")} in ${inFiles}`);
    const row = rowOf(id, `Repeat ${id}`, words, () => play(0));
    byId("repeats").append(el("li", {}, row));
  }
  for (const [name, line] of lines) {
    byId("episodes").append(el("div", {}, el("p", { className: "name" }, el("bdi", {}, name)), line));
  }
  problems.append(
    ...copies.map((group) => notice("Copies of each other", group.join(", "))),
    ...failures.map(({ file, detail }) => failure({ heading: file, message: detail })),
    ...searched.flatMap(({ file, warnings }) => warnings.map((warning) => notice(file, warning))),
  );
  finish(`${items.length ? count(items.length, "repeat") : "Nothing repeats"} in ${count(searched.length, "file")}`);
}

function lineOf({ file, duration_seconds }, longest) {
  const style = { "--seconds": duration_seconds, width: percent(duration_seconds / longest) };
  return el("div", { className: "timeline", role: "group", label: file, style });
}

stopButton.onclick = () => {
  newest();
  finish("Stopped");
};
onChoice(byId("episode-files"), take);
