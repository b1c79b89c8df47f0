// Notes as a piano roll: a row for each semitone, and time from left to right.

import { el } from "./dom.js";
import { clock } from "./format.js";

const NAMES = ["C", "C♯", "D", "D♯", "E", "F", "F♯", "G", "G♯", "A", "A♯", "B"];
const MARK_SECONDS = 5;
const SPOKEN_NOTES = 30;
// With more rows than this, there is room to name only the Cs and Gs.
const NAMED_ROWS = 24;

const nameOf = (midi) => `${NAMES[midi % 12]}${Math.floor(midi / 12) - 1}`;
const upTo = (length) => Array.from({ length }, (_, number) => number);

export function pianoRoll(notes) {
  const pitches = notes.map((note) => note.midi);
  const [highest, lowest] = [Math.max(...pitches) + 1, Math.min(...pitches) - 1];
  const rows = upTo(highest - lowest + 1).map((row) => highest - row);
  const seconds = notes.at(-1).end_seconds + 0.5;
  const isRoomy = rows.length <= NAMED_ROWS;
  const key = (midi) => {
    const isNamed = isRoomy ? NAMES[midi % 12].length === 1 : [0, 7].includes(midi % 12);
    return el("span", {}, isNamed && nameOf(midi));
  };
  const stripe = (midi) =>
    NAMES[midi % 12].length > 1 && el("i", { style: { "--row": highest - midi } });
  const mark = (number) =>
    el("small", { style: { "--start": number * MARK_SECONDS } }, clock(number * MARK_SECONDS));
  const bar = ({ midi, start_seconds: start, end_seconds: end }) =>
    el("b", {
      title: `${nameOf(midi)} at ${clock(start)}`,
      style: { "--row": highest - midi, "--start": start, "--length": end - start },
    });
  const style = { "--rows": rows.length, "--seconds": seconds, "--height": isRoomy ? "13px" : "6px" };
  const label = `Piano roll. It begins: ${pitches.slice(0, SPOKEN_NOTES).map(nameOf).join(", ")}`;
  return el(
    "div",
    { className: "roll", role: "img", tabIndex: 0, label, style },
    el("div", { className: "keys" }, ...rows.map(key)),
    el(
      "div",
      { className: "score" },
      ...rows.map(stripe),
      ...upTo(Math.ceil((seconds - 1) / MARK_SECONDS)).map(mark),
      ...notes.map(bar),
    ),
  );
}
