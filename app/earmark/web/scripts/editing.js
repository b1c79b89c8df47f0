// Changing and deleting a song.

import { call } from "./api.js";
import { ask, confirm } from "./dialogs.js";
import { byId } from "./dom.js";
import { title } from "./format.js";

export function edit(song, onDone) {
  const inputs = [...byId("edit-dialog").querySelectorAll("input")];
  for (const input of inputs) input.value = song[input.name] ?? "";
  const shown = inputs.map((input) => input.value);
  const save = () => {
    // Only what was changed, so as not to undo someone else's edit.
    const changed = inputs.filter((input, index) => input.value !== shown[index]);
    const json = Object.fromEntries(changed.map((input) => [input.name, input.value || null]));
    return call("PATCH", `v1/songs/${song.id}`, { json });
  };
  ask(byId("edit-dialog"), save, onDone);
}

export function confirmDelete(song, onDone) {
  const consequence = `Earmark forgets song ${song.id} until you add its file again. No file is deleted.`;
  const remove = () =>
    call("DELETE", `v1/songs/${song.id}`).catch((error) => {
      if (error.code !== "song_not_found") throw error;
    });
  confirm({ verb: "Delete", subject: title(song), consequence }, remove, onDone);
}
