// What a clip turned out to be.

import { el, facts, notice, track } from "./dom.js";
import { clock, confidence, details, span, speedChange, title } from "./format.js";
import { showPicture } from "./pictures.js";
import { may } from "./session.js";

const REASONS = {
  unknown: "It is like no song in the library.",
  silent: "There was only silence.",
  too_short: "That was too short to tell. It takes a few seconds.",
  empty_catalog: "The library is empty, so there is nothing to compare with.",
};
const MICROPHONE_ADVICE = {
  unknown: "If the song is there, try again closer to the sound.",
  silent: "Check that the right microphone is on.",
};

/** `clip` is the file that was searched, which the microphone may have recorded. */
export function identification(result, clip, isRecorded) {
  const { match, alternatives = [], warnings = [], reason, duration_seconds } = result;
  const source = details(isRecorded ? "The microphone" : clip.name, clock(duration_seconds));
  return el(
    "div",
    { className: "stack" },
    el("p", { className: "muted source" }, el("bdi", {}, source)),
    match ? card(match, duration_seconds, clip) : noMatch(reason, isRecorded),
    alternatives.length &&
      notice("It also matches", details(...alternatives.map(({ song }) => title(song)))),
    ...warnings.map((warning) => notice("", warning)),
  );
}

function noMatch(reason, isRecorded) {
  const advice = isRecorded ? (MICROPHONE_ADVICE[reason] ?? "") : "";
  const element = notice("No match", `${REASONS[reason]} ${advice}`);
  element.classList.add("miss");
  return element;
}

function card(match, seconds, clip) {
  const { song, offset_seconds, tempo_ratio } = match;
  const start = Math.max(offset_seconds, 0);
  const end = Math.min(offset_seconds + seconds * tempo_ratio, song.duration_seconds);
  return el(
    "article",
    { className: "card match" },
    el(
      "div",
      {},
      el("h2", {}, el("bdi", {}, title(song))),
      el("p", { className: "muted" }, details(song.artist, song.album)),
    ),
    track([[start, end]], song.duration_seconds),
    facts({
      Position: `${span(start, end)} of ${clock(song.duration_seconds)}`,
      Confidence: confidence(match.confidence),
      Speed: speedChange(match),
    }),
    ...(may("read") ? why(song, clip) : []),
  );
}

function why(song, file) {
  const place = el("div");
  const caption =
    "Each dot is a hash in both the clip and the song. In a match, many agree on one offset.";
  const figure = el("figure", { hidden: true }, place);
  figure.append(el("figcaption", { className: "muted" }, caption));
  const button = el("button", { ariaExpanded: "false" }, "Why it matched");
  button.onclick = () => {
    figure.hidden = !figure.hidden;
    button.ariaExpanded = String(!figure.hidden);
    if (figure.hidden || place.querySelector("img")) return;
    const alt = "Shared hashes by time, and the histogram of their offsets";
    showPicture(place, { kind: "match", query: { song_id: song.id }, file, alt });
  };
  return [button, figure];
}
