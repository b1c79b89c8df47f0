// The dialog that lists whole copies, and songs which share a passage.

import { call } from "./api.js";
import { action, byId, el, newestOnly, notice, track } from "./dom.js";
import { confirmDelete } from "./editing.js";
import {
  clock,
  count,
  details,
  differs,
  moment,
  percent,
  span,
  speedChange,
  title,
} from "./format.js";
import { may } from "./session.js";

const [dialog, status, list] = ["duplicates-dialog", "duplicates-status", "duplicates"].map(byId);
const newest = newestOnly();
let onDeleted;

/** Of one song, or else of all. Closing the dialog stops the search. */
export async function showDuplicates(only, onChange) {
  onDeleted = onChange;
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
      ? `${count(copies, "set")} of whole copies, and ${count(passages, "related pair")}.`
      : "No shared audio was found.";
    for (const group of event.items) list.append(row(group));
  }
}

function row(group) {
  const whole = group.kind === "copies";
  const sides = [
    group.ranges.map((range) => [range.start_seconds, range.end_seconds]),
    group.ranges.map((range) => [range.other_start_seconds, range.other_end_seconds]),
  ];
  const speed = speedChange(group);
  return el(
    "li",
    { className: "group" },
    el("h3", {}, heading(group)),
    ...group.members.map((member, side) => entry(member, !whole && sides[side])),
    speed && el("p", { className: "muted" }, `The second is ${speed}.`),
  );
}

function heading({ relation, ranges: [range], differences }) {
  if (relation === "altered") return `Not the same: the second ${differs(differences)}`;
  if (relation === "cut_short") return `The second is cut short at ${clock(range.other_end_seconds)}`;
  if (relation === "excerpt") return "The second is an excerpt of the first";
  return { same: "Whole copies", other_speed: "At another speed" }[relation] ?? "Shared passage";
}

/** `ranges` are the seconds that it shares, unless it is a whole copy. */
function entry({ song, files, share }, ranges) {
  const added = `song ${song.id}, added ${moment(song.created_at)}`;
  const facts = details(clock(song.duration_seconds), song.artist, song.album, song.external_id);
  const shared = ranges && ranges.map((range) => span(...range)).join(", ");
  const remove = () =>
    confirmDelete(song, () => {
      for (const member of list.querySelectorAll(`.song-${song.id}`)) {
        member.classList.add("deleted");
        member.querySelector("button").replaceWith(el("span", { className: "muted" }, "Deleted"));
      }
      list.focus();
      onDeleted();
    });
  return el(
    "div",
    { className: `member song-${song.id}` },
    el(
      "div",
      { className: "row spread" },
      el("p", { className: "name" }, el("bdi", {}, title(song))),
      may("write") && action("Delete", `${title(song)}, song ${song.id}`, remove),
    ),
    el("p", { className: "muted" }, details(facts, added)),
    ranges && track(ranges, song.duration_seconds),
    ranges && el("p", { className: "muted" }, `Shares ${percent(share)}: ${shared}`),
    ...song.warnings.map((warning) => notice("", warning)),
    ...files.map((file) =>
      el("p", { className: "path" }, file.keep && el("strong", {}, `Keep, as it is ${file.keep_reason}: `), describe(file)),
    ),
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
