// What a clip turned out to be.

import { offerCovers } from "./covers.js";
import { el, facts, notice, track } from "./dom.js";
import { clock, confidence, details, span, speedChange, title } from "./format.js";
import { why } from "./pictures.js";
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
    reason === "unknown" && may("read") && offerCovers(clip, duration_seconds),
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
    ...(may("read") ? whyItMatched(song, clip) : []),
  );
}

function whyItMatched(song, file) {
  const caption =
    "Each dot is a hash in both the clip and the song. In a match, many agree on one offset.";
  const alt = "Shared hashes by time, and the histogram of their offsets";
  return why("Why it matched", caption, { kind: "match", query: { song_id: song.id }, file, alt });
}
