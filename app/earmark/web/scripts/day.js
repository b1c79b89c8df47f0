// One stream's day: its plays and outages, as a timeline, a close-up and a list.

import { every } from "./api.js";
import { hourOf, period } from "./calendar.js";
import { CloseUp, strip } from "./closeup.js";
import { action, el, failure, newestOnly, refill } from "./dom.js";
import { clock, count, details, likeness, percent, timeOfDay, title } from "./format.js";
import { Player } from "./player.js";

// A whole day on one line would make a song a hair's width.
const LINE_HOURS = 6;
const KINDS = {
  whole: "Whole",
  partial: "Fragment or contested",
  rejected: "Rejected",
  down: "Down",
  silent: "Silent",
  unwatched: "Not watched",
};

export class Day {
  #overview = el("div", { className: "stack tight" });
  #list = el("div", { className: "stack tight" });
  #newest = newestOnly();
  #id;
  #day;
  #player;
  #closeUp;

  /** `onChange` is called when a play has been rejected or restored. */
  constructor(id, onChange) {
    this.#id = id;
    this.#player = new Player(id, () => this.read(this.#day).then(onChange));
    this.#closeUp = new CloseUp(id, (time, entry) =>
      entry?.play ? this.#player.showPlay(entry.play, true) : this.#player.hear(time),
    );
    const parts = [this.#overview, this.#closeUp.element, this.#player.element, this.#list];
    this.element = el("div", {}, ...parts);
  }

  async read(day) {
    const signal = this.#newest();
    try {
      const entries = await entriesOf(this.#id, day, signal);
      if (!signal.aborted) this.#show(day, entries);
    } catch (error) {
      if (!signal.aborted) this.#overview.replaceChildren(failure(error));
    }
  }

  #show(day, entries) {
    const gaps = entries.filter((entry) => !entry.play);
    const unheard = gaps.reduce((sum, { start, end }) => sum + end - start, 0);
    const summary = details(
      count(entries.filter(({ play }) => play && !play.rejected).length, "play"),
      unheard ? `${clock(unheard / 1000)} not heard` : "no outage",
    );
    const lines = [0, 1, 2, 3].map((number) => this.#line(day, number * LINE_HOURS, entries));
    const legend = Object.entries(KINDS).map(([kind, name]) => el("span", {}, swatch(kind), name));
    this.#overview.replaceChildren(
      el("div", { className: "day", role: "img", label: `Timeline: ${summary}` }, ...lines),
      el("p", { className: "legend muted" }, ...legend),
    );
    this.#closeUp.show(entries, [0, 24].map((hour) => Number(hourOf(day, hour))));
    this.#day = day;

    const label = "Plays and outages, the latest first";
    const scrolled = this.#list.querySelector("ol")?.scrollTop;
    const rows = entries.map((entry) => this.#row(entry));
    const list = el("ol", { id: `log-${this.#id}`, className: "list log", tabIndex: 0, label }, ...rows);
    refill(this.#list, [el("p", {}, summary), list]);
    list.scrollTo(0, scrolled);
  }

  #line(day, hour, entries) {
    const ends = [hourOf(day, hour), hourOf(day, hour + LINE_HOURS)].map(Number);
    return el(
      "div",
      { className: "row" },
      el("span", { className: "muted" }, `${String(hour).padStart(2, "0")}:00`),
      strip("hours", ends, entries, (time) => this.#closeUp.centre(time)),
    );
  }

  #row({ kind, start, end, name, about, play }) {
    const open = () => {
      this.#closeUp.centre((start + end) / 2);
      this.#player.showPlay(play, false);
    };
    return el(
      "li",
      {},
      el("span", { className: "muted" }, timeOfDay(start)),
      swatch(kind),
      el(
        "span",
        {},
        el("bdi", { className: "name" }, name),
        el("span", { className: "muted" }, ` ${details(clock((end - start) / 1000), about)}`),
      ),
      play && action("Open", `${name}, ${timeOfDay(start)}`, open, `play-${play.id}`),
    );
  }
}

/** The latest first. */
async function entriesOf(id, day, signal) {
  const query = { stream_id: id, ...period(day, day) };
  const [plays, rejected, outages] = await Promise.all([
    every("v1/plays", query, signal),
    every("v1/plays", { ...query, rejected: true }, signal),
    every("v1/outages", query, signal),
  ]);
  const entries = [...[...plays, ...rejected].map(ofPlay), ...outages.map(ofOutage)];
  return entries.sort((one, other) => other.start - one.start);
}

const timesOf = ({ started_at, ended_at }) => ({
  start: Date.parse(started_at),
  end: Date.parse(ended_at),
});
const swatch = (kind) => el("i", { className: `kind ${kind}` });

function ofPlay(play) {
  return {
    ...timesOf(play),
    play,
    kind: play.rejected ? "rejected" : play.whole ? "whole" : "partial",
    name: title(play.song),
    about: details(play.rejected && "rejected", `${percent(play.coverage)} heard`, likeness(play)),
  };
}

function ofOutage(outage) {
  return { ...timesOf(outage), kind: outage.kind, name: KINDS[outage.kind], about: outage.detail };
}
