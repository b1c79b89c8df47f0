// The dialog that lists songs which share audio.

import { call } from "./api.js";
import { byId, el, newestOnly } from "./dom.js";
import { clock, count, percent, span, title } from "./format.js";

const [dialog, status, list] = ["duplicates-dialog", "duplicates-status", "duplicates"].map(byId);
const newest = newestOnly();

/** Of one song, or else of each in turn until the dialog is closed. */
export async function showDuplicates(only) {
  const [signal, pairs] = [newest(), new Set()];
  let compared = 0;
  list.replaceChildren();
  status.textContent = "Comparing…";
  status.ariaBusy = "true";
  dialog.showModal();
  try {
    for await (const song of only ? [only] : everySong(signal)) {
      const { items } = await call("GET", `v1/songs/${song.id}/duplicates`, { signal }).catch(
        unlessGone,
      );
      for (const duplicate of items) {
        const pair = [song.id, duplicate.song.id].sort().join();
        if (!pairs.has(pair)) list.append(row(song, duplicate));
        pairs.add(pair);
      }
      status.textContent = `Compared ${count(++compared, "song")} so far…`;
    }
    status.textContent = pairs.size
      ? `${count(pairs.size, "pair")} with shared audio.`
      : "No shared audio was found.";
  } catch (error) {
    if (!signal.aborted) status.textContent = error.message;
  }
  status.ariaBusy = "false";
}

function unlessGone(error) {
  if (error.code !== "song_not_found") throw error;
  return { items: [] };
}

async function* everySong(signal) {
  for (let cursor = ""; cursor !== null;) {
    const page = await call("GET", `v1/songs?limit=200&cursor=${cursor}`, { signal });
    yield* page.items;
    cursor = page.next_cursor;
  }
}

function row(song, { song: other, share, other_share, ranges }) {
  const name = (one) => el("bdi", { className: "name" }, title(one));
  const places = ranges.map(
    (r) => `${span(r.start_seconds, r.end_seconds)} is at ${clock(r.other_start_seconds)}`,
  );
  return el(
    "li",
    {},
    el(
      "p",
      {},
      `${percent(share)} of `,
      name(song),
      ` is ${percent(other_share)} of `,
      name(other),
    ),
    el("p", { className: "muted" }, places.join("; ")),
  );
}

dialog.onclose = newest;
