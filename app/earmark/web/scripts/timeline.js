// A scan's segments, as bars over time and as a list.

import { byId, el } from "./dom.js";
import { clock, details, likeness, percent, span, speedChange, title } from "./format.js";

// Neighbours differ in lightness too, for those who see few colours.
const COLOURS = ["#7cc4f2", "#f2b134", "#2fb990", "#f7ea6b", "#d98fbb", "#bfe3a3", "#f08a5d", "#c9c3f5"];
// Songs that overlap by no more than a crossfade share a lane.
const CROSSFADE_SECONDS = 8;

const [bars, list, scale] = ["timeline", "segments", "scan-scale"].map(byId);

const colourOf = (number) => ({ "--colour": COLOURS[(number - 1) % COLOURS.length] });

/** For an element of the class `timeline`. A row offers the same to the keyboard. */
export function barOf(number, name, { start_seconds: start, end_seconds: end }, properties) {
  const share = (seconds) => `calc(100% * ${seconds} / var(--seconds))`;
  const style = { ...colourOf(number), "--lane": 0, left: share(start), width: share(end - start) };
  return el(
    "button",
    { style, tabIndex: -1, ...properties },
    el("span", {}, el("b", {}, String(number)), el("bdi", {}, ` ${name}`)),
  );
}

export function rowOf(number, name, words, onclick) {
  return el(
    "button",
    { onclick },
    el("span", { className: "swatch", style: colourOf(number) }, String(number)),
    el("span", {}, el("span", { className: "name" }, name), el("span", { className: "muted" }, words)),
  );
}

export function markPlaying(...buttons) {
  for (const old of document.querySelectorAll(".playing")) old.classList.remove("playing");
  for (const button of buttons) button.classList.add("playing");
}

export class Timeline {
  /** In order of their start. */
  segments = [];
  #lanes = [];
  /** For each song id, its number in the order of first appearance. */
  #numbers = new Map();
  #onChoose;

  constructor(onChoose) {
    this.#onChoose = onChoose;
    for (const element of [bars, list, scale]) element.replaceChildren();
    bars.style.setProperty("--lanes", 1);
  }

  stretchTo(seconds) {
    bars.style.setProperty("--seconds", seconds);
    scale.replaceChildren(
      ...[0, 0.25, 0.5, 0.75, 1].map((share) => el("span", {}, clock(share * seconds))),
    );
  }

  add(segment) {
    const { song, start_seconds: start, end_seconds: end } = segment;
    const onclick = () => {
      markPlaying(bar, row);
      this.#onChoose(segment);
    };
    if (!this.#numbers.has(song.id)) this.#numbers.set(song.id, this.#numbers.size + 1);
    const number = this.#numbers.get(song.id);
    const label = `${title(song)}, ${span(start, end)}`;
    const bar = barOf(number, title(song), segment, { title: label, onclick });
    bar.style.setProperty("--lane", this.#laneFor(segment));
    const heard = `${percent(segment.coverage)} of the song`;
    const changes = details(speedChange(segment), likeness(segment));
    const words = details(span(start, end), song.artist, heard, changes);
    const row = rowOf(number, title(song), words, onclick);
    const place = this.segments.findLastIndex((other) => other.start_seconds <= start) + 1;
    this.segments.splice(place, 0, segment);
    bars.append(bar);
    list.insertBefore(el("li", {}, row), list.children[place] ?? null);
  }

  #laneFor({ start_seconds, end_seconds }) {
    const allowed = Math.min(CROSSFADE_SECONDS, (end_seconds - start_seconds) / 4);
    const free = this.#lanes.findIndex((busyUntil) => busyUntil <= start_seconds + allowed);
    const lane = free < 0 ? this.#lanes.length : free;
    this.#lanes[lane] = end_seconds;
    bars.style.setProperty("--lanes", this.#lanes.length);
    return lane;
  }
}
