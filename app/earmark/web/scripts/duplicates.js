// The dialog that lists whole copies, and songs which share a passage.

import { call } from "./api.js";
import { byId, el, newestOnly } from "./dom.js";
import { clock, count, details, percent, span, speedChange, title } from "./format.js";

const [dialog, status, list] = ["duplicates-dialog", "duplicates-status", "duplicates"].map(byId);
const newest = newestOnly();

/** Of one song, or else of all. Closing the dialog stops the search. */
export async function showDuplicates(only) {
  const signal = newest();
  list.replaceChildren();
  status.textContent = "Comparing…";
  status.ariaBusy = "true";
  dialog.showModal();
  try {
    await call("GET", `v1/duplicates${only ? `?song_id=${only.id}` : ""}`, { signal, onEvent });
  } catch (error) {
    if (!signal.aborted) status.textContent = error.message;
  }
  status.ariaBusy = "false";
}

function onEvent(event) {
  if (event.event === "progress") {
    status.textContent = `Compared ${event.compared} of ${count(event.total, "song")}…`;
  } else if (event.event === "error") {
    status.textContent = event.detail;
  } else if (event.event === "done") {
    const copies = event.items.filter((group) => group.kind === "copies").length;
    const passages = event.items.length - copies;
    status.textContent = event.items.length
      ? `${count(copies, "set")} of whole copies, and ${count(passages, "shared passage")}.`
      : "No shared audio was found.";
    for (const group of event.items) list.append(row(group));
  }
}

function row(group) {
  const whole = group.kind === "copies";
  const places = group.ranges.map(
    (r) => `${span(r.start_seconds, r.end_seconds)} is at ${clock(r.other_start_seconds)}`,
  );
  return el(
    "li",
    { className: "group" },
    el("h3", {}, whole ? "Whole copies" : "Shared passage"),
    ...group.members.map((member) => entry(member, whole)),
    !whole && el("p", { className: "muted" }, details(places.join("; "), speedChange(group))),
  );
}

function entry({ song, files, share }, whole) {
  const facts = details(`Song ${song.id}`, song.artist, !whole && `${percent(share)} shared`);
  return el(
    "div",
    {},
    el("p", { className: "name" }, el("bdi", {}, title(song))),
    el("p", { className: "muted" }, details(facts, clock(song.duration_seconds))),
    ...files.map((file) => el("p", { className: "path" }, describe(file))),
  );
}

function describe({ path, cue_track, format, bit_rate, size_bytes }) {
  return details(
    path,
    cue_track && `track ${cue_track}`,
    format,
    bit_rate && `${Math.round(bit_rate / 1000)} kbit/s`,
    `${(size_bytes / 1e6).toFixed(1)} MB`,
  );
}

dialog.onclose = newest;
