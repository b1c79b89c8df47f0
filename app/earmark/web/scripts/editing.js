// Changing and deleting a song.

import { call } from "./api.js";
import { ask, confirm } from "./dialogs.js";
import { byId } from "./dom.js";
import { title } from "./format.js";

export function edit(song, onDone) {
  const inputs = [...byId("edit-dialog").querySelectorAll("input, textarea")];
  const metadata = Object.keys(song.metadata).length ? JSON.stringify(song.metadata, null, 2) : "";
  for (const input of inputs) input.value = { ...song, metadata }[input.name] ?? "";
  const shown = inputs.map((input) => input.value);
  const save = () => {
    // Only what was changed, so as not to undo someone else's edit.
    const changed = inputs.filter((input, index) => input.value !== shown[index]);
    const json = Object.fromEntries(changed.map((input) => [input.name, input.value || null]));
    if (json.metadata) json.metadata = parsed(json.metadata);
    return call("PATCH", `v1/songs/${song.id}`, { json });
  };
  ask(byId("edit-dialog"), save, onDone);
}

function parsed(text) {
  // A number that JavaScript would round, such as a long id, must not be sent changed.
  const exact = (_, value) => {
    if (Math.abs(value) > Number.MAX_SAFE_INTEGER && typeof value === "number") {
      throw new Error("Metadata: A number is too long for a browser. Put it in quotation marks.");
    }
    return value;
  };
  try {
    return text.trim() ? JSON.parse(text, exact) : null;
  } catch (error) {
    if (!(error instanceof SyntaxError)) throw error;
    throw new Error('Metadata: Write a JSON object, such as {"year": 2024}.');
  }
}

export function confirmDelete(song, onDone) {
  const consequence = `Earmark forgets song ${song.id}. No file is deleted, so the next “earmark add” of its folder brings the song back.`;
  const remove = () =>
    call("DELETE", `v1/songs/${song.id}`).catch((error) => {
      if (error.code !== "song_not_found") throw error;
    });
  confirm({ verb: "Delete", subject: title(song), consequence }, remove, onDone);
}
