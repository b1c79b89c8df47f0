// What the key may do, and in which collection. Elements with `data-needs` show only if it may.

import { call, every, useCollection } from "./api.js";
import { byId, el, failure } from "./dom.js";
import { keyBytes } from "./key.js";

const LEVELS = ["identify", "read", "write", "admin"];
const CHOSEN = "earmark-collection";

const choice = byId("collection");
export const session = { access: "identify", collection: "default", collections: [] };

export const may = (level) => LEVELS.indexOf(session.access) >= LEVELS.indexOf(level);

export async function openSession() {
  let wantsKey = false;
  try {
    const { access, collection } = await call("GET", "v1/access");
    Object.assign(session, { access, collection });
    if (may("admin")) {
      await listCollections();
      if (session.collections.some(({ name }) => name === remembered())) {
        session.collection = choice.value = remembered();
      }
      // Once for the life of the page, so that uploads under way never change their collection.
      useCollection(session.collection);
    }
  } catch (error) {
    wantsKey = error.code === "unauthorized";
    // A key that can only identify may not even ask.
    if (error.code !== "forbidden") byId("session-error").append(failure(error));
  }
  document.body.dataset.may = LEVELS.filter(may).join(" ");
  byId("change-key").hidden = !keyBytes() && !wantsKey;
}

/** Whether a key that was just given has the rights and the collection of the one before. */
export async function isUnchanged() {
  const grant = await call("GET", "v1/access").catch(() => null);
  return grant?.access === session.access && grant.collection === session.collection;
}

export async function listCollections(signal) {
  session.collections = await every("v1/collections", {}, signal);
  const names = session.collections.map(({ name }) => name);
  choice.replaceChildren(...names.map((name) => el("option", { value: name }, name)));
  choice.value = session.collection;
  choice.hidden = names.length < 2;
}

/** The page starts afresh, so that nothing of one collection is left showing in another. */
export function choose(name) {
  history.replaceState({ [CHOSEN]: name }, "");
  try {
    sessionStorage.setItem(CHOSEN, name);
  } catch {
    // It then lasts for this entry of the history.
  }
  location.reload();
}

function remembered() {
  try {
    return sessionStorage.getItem(CHOSEN);
  } catch {
    return history.state?.[CHOSEN];
  }
}

choice.onchange = () => {
  const name = choice.value;
  choice.value = session.collection; // In case the user stays, to let uploads finish.
  choose(name);
};
