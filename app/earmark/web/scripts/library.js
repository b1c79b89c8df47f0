// The Library view. It holds one page of songs at a time, so its size does not matter.

import { call } from "./api.js";
import { showCovers } from "./covers.js";
import { action, byId, entry, failure, newestOnly, onChoice, refill } from "./dom.js";
import { showDuplicates } from "./duplicates.js";
import { confirmDelete, edit } from "./editing.js";
import { withoutCompanions } from "./files.js";
import { clock, count, details, title } from "./format.js";
import { may } from "./session.js";
import { upload } from "./uploads.js";

const PAGE_SIZE = 25;
const TYPING_PAUSE_MS = 200;

const [search, sort, list] = ["search", "sort", "songs"].map(byId);
const [previous, next] = ["previous-page", "next-page"].map(byId);
const newest = newestOnly();
/** Those of the pages up to the one that is shown. */
let cursors = [""];
let nextCursor = null;

export const enter = () => load(cursors);
export const take = (files) => may("write") && upload(files, enter);

async function load(wanted) {
  const signal = newest();
  const paging = { limit: PAGE_SIZE, cursor: wanted.at(-1) };
  const query = new URLSearchParams({ q: search.value, sort: sort.value, ...paging });
  try {
    const [page, stats] = await Promise.all(
      [`v1/songs?${query}`, "v1/stats"].map((path) => call("GET", path, { signal })),
    );
    if (!page.items.length && wanted.length > 1) return await load(wanted.slice(0, -1));
    [cursors, nextCursor] = [wanted, page.next_cursor];
    show(page.items, stats);
  } catch (error) {
    if (!signal.aborted) byId("library-error").replaceChildren(failure(error));
  }
}

function show(songs, { song_count, duration_seconds }) {
  const minutes = Math.ceil(duration_seconds / 60);
  const length = minutes < 120 ? count(minutes, "minute") : count(Math.round(minutes / 60), "hour");
  const first = (cursors.length - 1) * PAGE_SIZE;
  byId("library-error").replaceChildren();
  byId("library-size").textContent = song_count
    ? details(count(song_count, "song"), length)
    : "No songs yet";
  byId("library-empty").hidden = song_count > 0;
  byId("shelf").hidden = !song_count;
  byId("page-status").textContent = songs.length
    ? `Songs ${first + 1} to ${first + songs.length}`
    : "No song has those words.";
  // Not `disabled`, which would drop the keyboard's focus on reaching the last page.
  previous.ariaDisabled = String(cursors.length === 1);
  next.ariaDisabled = String(!nextCursor);
  refill(list, songs.map(row), song_count ? search : byId("library-heading"));
}

function row(song) {
  const button = (verb, onclick) => action(verb, title(song), onclick, `${verb}-${song.id}`);
  return entry(
    title(song),
    details(clock(song.duration_seconds), song.artist, song.album, ...song.warnings),
    may("write") && button("Edit", () => edit(song, enter)),
    button("Duplicates", () => showDuplicates(song, enter)),
    button("Covers", () => showCovers(song)),
    may("write") && button("Delete", () => confirmDelete(song, enter)),
  );
}

let typing;
search.oninput = () => {
  clearTimeout(typing);
  typing = setTimeout(() => load([""]), TYPING_PAUSE_MS);
};
sort.onchange = () => load([""]);
previous.onclick = () => cursors.length > 1 && load(cursors.slice(0, -1));
next.onclick = () => nextCursor && load([...cursors, nextCursor]);
byId("all-duplicates").onclick = () => showDuplicates(null, enter);
onChoice(byId("song-files"), take);
onChoice(byId("song-folder"), (files) => take(withoutCompanions(files)));
