// A part of a stream's day, from hours down to a minute.

import { el } from "./dom.js";
import { timeOfDay } from "./format.js";

const MINUTE_MS = 60_000;
// The minutes that are shown, and those between two labels.
const ZOOMS = [[360, 60], [60, 15], [20, 5], [5, 1], [1, 0.25]];

export class CloseUp {
  #picture = el("div", { role: "img" });
  #buttons;
  #onClick;
  #entries = [];
  #day = [0, 0];
  #zoom = 2;
  /** Until the user chooses one, it follows the latest play. */
  #middle = null;

  /** `onClick` gets the time that was clicked, and any entry there. */
  constructor(id, onClick) {
    this.#onClick = onClick;
    const steps = { Earlier: [-0.5, 0], Later: [0.5, 0], "Zoom in": [0, 1], "Zoom out": [0, -1] };
    this.#buttons = Object.entries(steps).map(([words, step], number) =>
      el("button", { id: `zoom-${id}-${number}`, className: "quiet", onclick: () => this.#move(...step) }, words),
    );
    const buttons = el("div", { className: "row wrap" }, ...this.#buttons);
    this.element = el("div", { className: "close-up" }, this.#picture, buttons);
  }

  show(entries, day) {
    if (day[0] !== this.#day[0]) this.#middle = null;
    [this.#entries, this.#day] = [entries, day];
    this.#draw();
  }

  centre(time) {
    this.#middle = time;
    this.#draw();
  }

  #move(widths, zoom) {
    const [first, last] = this.#ends();
    const middle = zoom ? this.#wanted() : (first + last) / 2 + widths * (last - first);
    this.#zoom = Math.min(Math.max(this.#zoom + zoom, 0), ZOOMS.length - 1);
    this.centre(middle);
  }

  #wanted() {
    const latest = this.#entries.find((entry) => entry.play);
    return this.#middle ?? (latest ? (latest.start + latest.end) / 2 : Date.now());
  }

  #ends() {
    const width = ZOOMS[this.#zoom][0] * MINUTE_MS;
    const latest = Math.min(this.#day[1], Date.now() + width / 10) - width;
    const first = Math.max(Math.min(this.#wanted() - width / 2, latest), this.#day[0]);
    return [first, first + width];
  }

  #draw() {
    const [first, last] = this.#ends();
    const step = ZOOMS[this.#zoom][1] * MINUTE_MS;
    const ticks = [];
    for (let time = last - ((last - this.#day[0]) % step); time > first; time -= step) {
      const style = { left: `${(100 * (time - first)) / (last - first)}%` };
      const words = timeOfDay(time);
      ticks.unshift(el("span", { style }, step < MINUTE_MS ? words : words.replace(/\D00$/, "")));
    }
    this.#picture.setAttribute("aria-label", `From ${timeOfDay(first)} to ${timeOfDay(last)}`);
    this.#picture.replaceChildren(
      strip("minutes", [first, last], this.#entries, this.#onClick, { labelled: true }),
      el("p", { className: "ticks muted" }, ...ticks),
    );
  }
}

/** The entries between two times, each in its place. */
export function strip(className, [first, last], entries, onClick, { labelled = false } = {}) {
  const placed = (className, start, end, title = "", words = "") => {
    const share = (time) => `${(100 * time) / (last - first)}%`;
    const [left, right] = [Math.max(start, first), Math.min(end, last)];
    const style = { left: share(left - first), width: share(right - left) };
    return left < right && el("i", { className, style, title }, words && el("bdi", {}, words));
  };
  const blocks = entries.map(({ kind, start, end, name, play }) => {
    const title = `${name}, ${timeOfDay(start)} – ${timeOfDay(end)}`;
    return placed(`kind ${kind}`, start, end, title, labelled && play && name);
  });
  const onclick = ({ clientX, currentTarget, target }) => {
    const { left, width } = currentTarget.getBoundingClientRect();
    const time = first + ((last - first) * (clientX - left)) / width;
    onClick(time, entries[blocks.indexOf(target.closest("i"))]);
  };
  const future = placed("future", Date.now(), last);
  return el("p", { className: `strip ${className}`, onclick }, future, ...blocks);
}
