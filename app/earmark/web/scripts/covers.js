// Other performances of a piece: of a song in the library, or of a clip that matched none.

import { call } from "./api.js";
import { byId, el, fill, newestOnly, notice, track } from "./dom.js";
import { count, details, percent, span, title } from "./format.js";
import { why } from "./pictures.js";

const MIN_SECONDS = 30;
const newest = newestOnly();

export function showCovers(song) {
  const [place, signal] = [byId("covers"), newest()];
  byId("covers-name").textContent = title(song);
  byId("covers-dialog").showModal();
  fill(place, "Comparing…", () => search(place, "GET", `v1/songs/${song.id}/covers`, { signal }), signal);
}

/** Nothing, if the clip is too short for that. */
export function offerCovers(file, seconds) {
  const place = el("div");
  const onclick = () => fill(place, "Comparing…", () => search(place, "POST", "v1/covers", { file }));
  place.append(el("button", { onclick }, "Look for a cover"));
  return seconds >= MIN_SECONDS && place;
}

async function search(place, method, path, options) {
  let last;
  const onEvent = (event) => {
    last = event;
    if (event.event === "progress") place.firstChild.textContent = `Preparing, once: ${percent(event.fraction)}`;
  };
  await call(method, path, { ...options, onEvent });
  if (last?.event !== "done") throw new Error(last?.detail ?? "The search was cut off. Try again.");
  return el(
    "div",
    { className: "stack" },
    !last.items.length && notice("No cover", "No song of the library is likely to be the same piece."),
    ...last.items.map((cover) => card(cover, options.file)),
    ...last.warnings.map((warning) => notice("", warning)),
  );
}

function card({ song, semitones, tempo_ratio, ranges }, file) {
  const theirs = ranges.map((x) => [x.other_start_seconds, x.other_end_seconds]);
  const pairs = ranges.map((x, n) => `${span(x.start_seconds, x.end_seconds)} is its ${span(...theirs[n])}`);
  const key = `${count(Math.abs(semitones), "semitone")} ${semitones > 0 ? "higher" : "lower"}`;
  const tempo = `${percent(Math.abs(tempo_ratio - 1))} ${tempo_ratio > 1 ? "faster" : "slower"}`;
  const caption = "The stronger the colour, the more alike the harmony. The line is the path that was found.";
  const picture = { kind: "cover", query: { song_id: song.id }, file, alt: "The two songs’ similarity matrix" };
  return el(
    "article",
    { className: "card match" },
    el("p", { className: "name" }, el("bdi", {}, title(song))),
    el("p", {}, details(song.artist, semitones ? key : "The same key", tempo_ratio !== 1 && tempo)),
    track(theirs, song.duration_seconds),
    el("p", { className: "muted" }, details(...pairs)),
    ...(file ? why("Why it is a cover", caption, picture) : []),
  );
}

byId("covers-dialog").onclose = newest;
