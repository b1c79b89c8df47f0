// What a clip turned out to be.

import { call } from "./api.js";
import { el, facts, fill, notice, picture } from "./dom.js";
import { clock, confidence, details, span, speedChange, title } from "./format.js";

const REASONS = {
  unknown:
    "It is like no song in the library. If the song is there, try again closer to the sound.",
  silent: "There was only silence. Check that the right microphone is on, or that the clip plays.",
  too_short: "That was too short to tell. Give it a few seconds.",
  empty_catalog: "The library is empty, so there is nothing to compare with. Add songs first.",
};

/** `clip` is the file that was searched, for the picture. */
export function identification(
  { match, alternatives = [], warnings = [], reason, duration_seconds },
  clip,
) {
  return el(
    "div",
    { className: "stack" },
    match ? card(match, duration_seconds, clip) : notice("No match", REASONS[reason]),
    alternatives.length &&
      notice("It also matches", details(...alternatives.map(({ song }) => title(song)))),
    ...warnings.map((warning) => notice("", warning)),
  );
}

function card(match, seconds, clip) {
  const { song, offset_seconds, tempo_ratio } = match;
  const start = Math.max(offset_seconds, 0);
  const end = Math.min(offset_seconds + seconds * tempo_ratio, song.duration_seconds);
  const share = (time) => `${(100 * time) / song.duration_seconds}%`;
  return el(
    "article",
    { className: "card match" },
    el(
      "div",
      {},
      el("h2", {}, el("bdi", {}, title(song))),
      el("p", { className: "muted" }, details(song.artist, song.album)),
    ),
    el(
      "div",
      { className: "track" },
      el("span", { style: { left: share(start), width: share(end - start) } }),
    ),
    facts({
      Position: `${span(start, end)} of ${clock(song.duration_seconds)}`,
      Confidence: confidence(match.confidence),
      Speed: speedChange(match),
    }),
    ...why(song, clip),
  );
}

function why(song, file) {
  const place = el("div");
  const caption =
    "Each dot is a hash in both the clip and the song. In a match, many agree on one offset.";
  const draw = async () => {
    const png = await call("POST", `v1/plots/match?song_id=${song.id}`, { file, blob: true });
    const image = picture(png, "Shared hashes by time, and the histogram of their offsets");
    return el("figure", {}, image, el("figcaption", { className: "muted" }, caption));
  };
  const button = el("button", { ariaExpanded: "false" }, "Why it matched");
  button.onclick = () => {
    place.hidden = button.ariaExpanded === "true";
    button.ariaExpanded = String(!place.hidden);
    if (!place.hidden && !place.querySelector("img")) fill(place, "Drawing…", draw);
  };
  return [button, place];
}
