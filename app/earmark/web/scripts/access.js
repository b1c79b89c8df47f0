// The Access view: the chosen collection's keys, and all collections.

import { call, every } from "./api.js";
import { ask, confirm } from "./dialogs.js";
import { action, byId, el, entry, failure, newestOnly, notice, refill } from "./dom.js";
import { count, details, moment } from "./format.js";
import { keyBytes } from "./key.js";
import { choose, listCollections, session } from "./session.js";

const ABILITIES = { identify: "Only identifies", read: "Reads", write: "Reads and changes" };
const OPEN =
  "This server lets anyone in, so a key would protect nothing. Set EARMARK_API_KEYS to make keys.";

const newest = newestOnly();

export async function enter() {
  const signal = newest();
  try {
    await listCollections(signal);
    const [keys, heading] = [await every("v1/keys", {}, signal), byId("access-heading")];
    const isOpen = !keyBytes();
    byId("keys-heading").textContent = `Keys for ${session.collection}`;
    byId("add-key").hidden = isOpen;
    byId("keys-status").textContent = isOpen ? OPEN : "There is none yet.";
    byId("keys-status").hidden = !isOpen && keys.length > 0;
    refill(byId("keys"), keys.map(keyRow), heading);
    refill(byId("collections"), session.collections.map(collectionRow), heading);
    byId("access-error").replaceChildren();
  } catch (error) {
    if (!signal.aborted) byId("access-error").replaceChildren(failure(error));
  }
}

export const leave = () => byId("new-key").replaceChildren();

function keyRow({ id, name, access, requests_per_minute, expires_at, usage }) {
  const subject = name || `Key ${id}`;
  const consequence = "Whatever uses it stops working at once. This cannot be undone.";
  const revoke = () =>
    confirm({ verb: "Revoke", subject, consequence }, () => call("DELETE", `v1/keys/${id}`), enter);
  const about = details(
    ABILITIES[access],
    requests_per_minute && `up to ${requests_per_minute} a minute`,
    expires_at && `${new Date(expires_at) < new Date() ? "expired" : "expires"} ${moment(expires_at)}`,
    usage.last_used_at
      ? `${count(usage.requests, "request")}, the last ${moment(usage.last_used_at)}`
      : "never used",
    usage.rate_limited && `${usage.rate_limited} over its limit`,
  );
  const rotate = () =>
    confirm(
      { verb: "Rotate", subject, consequence: "You get a new key with the same rights. The old one works for one more day." },
      () => call("POST", `v1/keys/${id}/rotate`),
      showOnce,
    );
  return entry(subject, about, action("Rotate", subject, rotate, `rotate-${id}`), action("Revoke", subject, revoke, `revoke-${id}`));
}

function collectionRow({ name, song_count, max_songs, key_count }) {
  const [songs, keys] = [count(song_count, "song"), count(key_count, "key")];
  const isChosen = name === session.collection;
  const consequence = `Its ${songs}, its ${keys}, its streams and their log go with it, for good.`;
  const remove = () =>
    confirm(
      { verb: "Delete", subject: name, consequence },
      () => call("DELETE", `v1/collections/${name}`),
      isChosen ? () => choose("default") : enter,
    );
  return entry(
    name,
    details(songs + (max_songs === null ? "" : ` of ${max_songs}`), keys, isChosen && "shown now"),
    !isChosen && action("Show", name, () => choose(name)),
    name !== "default" && action("Delete", name, remove, `delete-collection-${name}`),
  );
}

function showOnce({ key }) {
  const box = notice("Copy the key now. It is never shown again.", el("code", {}, key));
  box.role = "status";
  byId("new-key").replaceChildren(box);
  enter();
}

const numberOrNull = (text) => (text ? Number(text) : null);

byId("add-key").onclick = () => {
  const make = ({ name, access, requests_per_minute, expires_at }) => {
    const limits = {
      requests_per_minute: numberOrNull(requests_per_minute),
      expires_at: expires_at ? new Date(expires_at) : null,
    };
    return call("POST", "v1/keys", { json: { name, access, ...limits } });
  };
  ask(byId("new-key-dialog"), make, showOnce);
};
byId("add-collection").onclick = () => {
  const make = ({ name, max_songs }) =>
    call("POST", "v1/collections", { json: { name, max_songs: numberOrNull(max_songs) } });
  ask(byId("collection-dialog"), make, ({ name }) => choose(name));
};
