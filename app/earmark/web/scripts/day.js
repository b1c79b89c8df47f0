// One stream's day: its plays and outages, as a timeline and as a list.

import { every } from "./api.js";
import { hourOf, period } from "./calendar.js";
import { el } from "./dom.js";
import { clock, count, details, likeness, percent, timeOfDay, title } from "./format.js";

// A whole day on one line would make a song a hair's width.
const LINE_HOURS = 6;
const KINDS = {
  whole: "Whole",
  partial: "Fragment or contested",
  down: "Down",
  silent: "Silent",
  unwatched: "Not watched",
};

/** The elements that show it. */
export async function dayOfStream(id, day, signal) {
  const query = { stream_id: id, ...period(day, day) };
  const [plays, outages] = await Promise.all(
    ["v1/plays", "v1/outages"].map((path) => every(path, query, signal)),
  );
  const gaps = outages.map(ofOutage);
  const entries = [...plays.map(ofPlay), ...gaps];
  entries.sort((one, other) => other.start - one.start);
  const unheard = gaps.reduce((sum, { start, end }) => sum + end - start, 0);
  const summary = details(
    count(plays.length, "play"),
    unheard ? `${clock(unheard / 1000)} not heard` : "no outage",
  );
  const lines = [0, 1, 2, 3].map((number) => line(day, number * LINE_HOURS, entries));
  const label = "Plays and outages, the latest first";
  return [
    el("div", { className: "day", role: "img", label: `Timeline: ${summary}` }, ...lines),
    el(
      "p",
      { className: "legend muted" },
      ...Object.entries(KINDS).map(([kind, name]) => el("span", {}, swatch(kind), name)),
    ),
    el("p", {}, summary),
    el("ol", { id: `log-${id}`, className: "list log", tabIndex: 0, label }, ...entries.map(row)),
  ];
}

const timesOf = ({ started_at, ended_at }) => ({
  start: Date.parse(started_at),
  end: Date.parse(ended_at),
});
const swatch = (kind) => el("i", { className: `kind ${kind}` });

function ofPlay(play) {
  return {
    ...timesOf(play),
    kind: play.whole ? "whole" : "partial",
    name: title(play.song),
    about: details(`${percent(play.coverage)} heard`, likeness(play)),
  };
}

function ofOutage(outage) {
  return { ...timesOf(outage), kind: outage.kind, name: KINDS[outage.kind], about: outage.detail };
}

function line(day, hour, entries) {
  const [first, last] = [hourOf(day, hour), hourOf(day, hour + LINE_HOURS)].map(Number);
  const placed = (className, start, end, words = "") => {
    const share = (time) => `${(100 * time) / (last - first)}%`;
    const [left, right] = [Math.max(start, first), Math.min(end, last)];
    const style = { left: share(left - first), width: share(right - left) };
    return left < right && el("i", { className, style, title: words });
  };
  const blocks = entries.map(({ kind, start, end, name }) =>
    placed(`kind ${kind}`, start, end, `${name}, ${timeOfDay(start)} – ${timeOfDay(end)}`),
  );
  return el(
    "div",
    { className: "row" },
    el("span", { className: "muted" }, `${String(hour).padStart(2, "0")}:00`),
    el("p", { className: "hours" }, placed("future", Date.now(), last), ...blocks),
  );
}

function row({ kind, start, end, name, about }) {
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
  );
}
