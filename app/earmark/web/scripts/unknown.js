// What has aired more than once on the kept streams, and is not in the library.

import { call } from "./api.js";
import { ask, confirm } from "./dialogs.js";
import { action, byId, entry, refill } from "./dom.js";
import { clock, count, details, moment } from "./format.js";
import { Sound } from "./player.js";
import { may } from "./session.js";

const PAGE_SIZE = 10;
const MOST = 1000;

const sound = new Sound();
let limit = PAGE_SIZE;
let shown;
byId("unknown-sound").append(sound.element);

export async function showUnknown(streams, signal, refresh) {
  const isKept = streams.some((stream) => stream.keep_days);
  const page = isKept ? await call("GET", `v1/repeats?limit=${limit}`, { signal }) : { items: [] };
  byId("unknown").hidden = !page.items.length;
  byId("unknown-more").hidden = !page.next_cursor || limit === MOST;
  byId("unknown-more").onclick = () => {
    limit = Math.min(2 * limit, MOST);
    refresh();
  };
  if (shown === JSON.stringify(page.items)) return;
  shown = JSON.stringify(page.items);
  const rows = page.items.map((repeat) => row(repeat, streams, refresh));
  refill(byId("unknown-list"), rows, byId("unknown-heading"));
}

function row({ id, duration_seconds, occurrences }, streams, refresh) {
  const [subject, path] = [`Repeat ${id}`, `v1/repeats/${id}`];
  const stations = streams.filter((stream) => occurrences.some((x) => x.stream_id === stream.id));
  const about = details(
    clock(duration_seconds),
    count(occurrences.length, "airing"),
    `the last ${moment(occurrences.at(-1).started_at)}`,
    stations.map((stream) => stream.name).join(", "),
  );
  const store = ({ title, artist }) => call("POST", `${path}/song`, { json: { title, artist: artist || null } });
  const consequence = "It is not listed again, however often it airs.";
  const dismiss = () => confirm({ verb: "Dismiss", subject, consequence }, () => call("DELETE", path), refresh);
  return entry(
    subject,
    about,
    action("Listen", subject, () => sound.load(`${path}/audio`, `repeat-${id}.wav`, true), `hear-${id}`),
    may("write") && action("Name", subject, () => ask(byId("name-dialog"), store, refresh), `name-${id}`),
    may("write") && action("Dismiss", subject, dismiss, `dismiss-${id}`),
  );
}
