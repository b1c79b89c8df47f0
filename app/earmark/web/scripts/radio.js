// The Radio view: each stream's state, and its day.

import { call, every } from "./api.js";
import { today } from "./calendar.js";
import { Day } from "./day.js";
import { ask, confirm } from "./dialogs.js";
import { action, byId, el, failure, newestOnly, refill } from "./dom.js";
import { count, details, timeOfDay, title } from "./format.js";
import { showReport } from "./report.js";
import { may } from "./session.js";
import { showUnknown } from "./unknown.js";

const STATE_MS = 3000;
const DAY_MS = 30_000;
// A day is read only while it is open, as a collection may have a hundred streams.
const OPEN_AT_FIRST = 4;

const [day, list] = ["day", "streams"].map(byId);
const newest = newestOnly();
/** By the stream's id. They are kept, so that what is open stays open. */
const cards = new Map();
let timer;

export function enter() {
  day.value ||= today();
  showReport();
  refresh();
}

export function leave() {
  clearTimeout(timer);
  newest();
}

async function refresh() {
  if (byId("radio-view").hidden) return; // The user left while a change was being sent.
  const signal = newest();
  clearTimeout(timer);
  try {
    if (!document.hidden) {
      const streams = await every("v1/streams", {}, signal);
      show(streams);
      await showUnknown(streams, signal, refresh);
    }
    byId("radio-error").replaceChildren();
  } catch (error) {
    if (signal.aborted) return;
    byId("radio-error").replaceChildren(failure(error));
    if (error.code === "unauthorized") return;
  }
  if (!signal.aborted) timer = setTimeout(refresh, STATE_MS);
}

function show(streams) {
  byId("no-streams").hidden = streams.length > 0;
  for (const [id, card] of cards) {
    if (streams.some((stream) => stream.id === id)) continue;
    card.element.remove();
    cards.delete(id);
  }
  for (const stream of streams) {
    if (!cards.has(stream.id)) cards.set(stream.id, new Card(stream.id, cards.size < OPEN_AT_FIRST));
    cards.get(stream.id).show(stream);
  }
}

class Card {
  #head = el("div", { className: "stack tight" });
  #day;
  #fold;
  #shown;
  #readAt = -Infinity;

  constructor(id, open) {
    this.#day = new Day(id, showReport);
    const ontoggle = () => this.readDay();
    this.#fold = el("details", { open, ontoggle }, el("summary", {}, "The day"), this.#day.element);
    this.element = el("article", { className: "card" }, this.#head, this.#fold);
    list.append(this.element);
  }

  show(stream) {
    const [now, about] = [doing(stream), [stream.name, stream.state, stream.paused, stream.keep_days]];
    if (this.#shown !== JSON.stringify([now, about])) {
      this.#shown = JSON.stringify([now, about]);
      refill(this.#head, [heading(stream), el("p", { className: "muted" }, now)]);
      this.#readAt = -Infinity;
    }
    if (performance.now() - this.#readAt > DAY_MS) this.readDay();
  }

  readDay() {
    if (!this.#fold.open || !day.value) return;
    this.#readAt = performance.now();
    this.#day.read(day.value);
  }
}

function heading({ id, name, state, paused, keep_days }) {
  const path = `v1/streams/${id}`;
  const pause = () =>
    call("PATCH", path, { json: { paused: !paused } }).then(refresh, (error) =>
      byId("radio-error").replaceChildren(failure(error)),
    );
  const keep = () => {
    const dialog = byId("keep-dialog");
    const send = (fields) => call("PATCH", path, { json: { keep_days: Number(fields.keep_days) } });
    dialog.querySelector("input").value = keep_days;
    ask(dialog, send, refresh);
  };
  const consequence = "Its kept audio is deleted. Its plays and outages stay in the reports.";
  const remove = () =>
    confirm({ verb: "Remove", subject: name, consequence }, () => call("DELETE", path), refresh);
  return el(
    "div",
    { className: "row spread wrap" },
    el(
      "div",
      { className: "row" },
      el("h2", {}, el("bdi", {}, name)),
      el("span", { className: `state ${state}` }, state),
    ),
    may("write") &&
      el(
        "div",
        { className: "row actions" },
        action(paused ? "Resume" : "Pause", name, pause, `pause-${id}`),
        action("Keep", name, keep, `keep-${id}`),
        action("Remove", name, remove, `remove-${id}`),
      ),
  );
}

function doing({ state, detail, now_playing: play, keep_days, songs_to_look_back: pending }) {
  const playing = play && `Playing ${title(play.song)}, since ${timeOfDay(play.started_at)}`;
  return details(
    playing || (state === "live" && "No song of the library is playing"),
    detail,
    keep_days && `Kept for ${count(keep_days, "day")}`,
    pending && `Looking back for ${count(pending, "song")}`,
  );
}

day.onchange = () => cards.forEach((card) => card.readDay());
byId("add-stream").onclick = () => {
  const add = ({ url, name }) => call("POST", "v1/streams", { json: { url, name: name || null } });
  ask(byId("stream-dialog"), add, enter);
};
