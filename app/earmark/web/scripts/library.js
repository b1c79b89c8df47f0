// The Library view. It holds one page of songs at a time, so its size does not matter.

import { call } from "./api.js";
import { byId, el, failure, newestOnly, onChoice } from "./dom.js";
import { showDuplicates } from "./duplicates.js";
import { confirmDelete, edit } from "./editing.js";
import { withoutCompanions } from "./files.js";
import { clock, count, details, title } from "./format.js";
import { upload } from "./uploads.js";

const PAGE_SIZE = 25;
const TYPING_PAUSE_MS = 200;

const [search, list, previous, next] = ["search", "songs", "previous-page", "next-page"].map(byId);
const newest = newestOnly();
/** Those of the pages up to the one that is shown. */
let cursors = [""];
let nextCursor = null;

export const enter = () => load(cursors);
export const take = (files) => upload(files, enter);

async function load(wanted) {
  const signal = newest();
  const query = new URLSearchParams({ q: search.value, limit: PAGE_SIZE, cursor: wanted.at(-1) });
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
  const focused = list.contains(document.activeElement) && document.activeElement.id;
  list.replaceChildren(...songs.map(row));
  if (focused) (byId(focused) ?? (song_count ? search : byId("library-heading"))).focus();
}

function row(song) {
  const action = (name, onclick) =>
    el(
      "button",
      { id: `${name}-${song.id}`, className: "quiet", label: `${name}: ${title(song)}`, onclick },
      name,
    );
  return el(
    "li",
    {},
    el(
      "div",
      {},
      el("p", { className: "name", title: title(song) }, el("bdi", {}, title(song))),
      el(
        "p",
        { className: "muted" },
        details(clock(song.duration_seconds), song.artist, song.album),
      ),
    ),
    el(
      "div",
      { className: "row" },
      action("Edit", () => edit(song, enter)),
      action("Duplicates", () => showDuplicates(song)),
      action("Delete", () => confirmDelete(song, enter)),
    ),
  );
}

let typing;
search.oninput = () => {
  clearTimeout(typing);
  typing = setTimeout(() => load([""]), TYPING_PAUSE_MS);
};
previous.onclick = () => cursors.length > 1 && load(cursors.slice(0, -1));
next.onclick = () => nextCursor && load([...cursors, nextCursor]);
byId("all-duplicates").onclick = () => showDuplicates();
onChoice(byId("song-files"), take);
onChoice(byId("song-folder"), (files) => take(withoutCompanions(files)));
