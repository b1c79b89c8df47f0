// The dialogs that change and delete a song.

import { call } from "./api.js";
import { byId, failure } from "./dom.js";
import { title } from "./format.js";

export function edit(song, onDone) {
  const inputs = [...byId("edit-dialog").querySelectorAll("input")];
  for (const input of inputs) input.value = song[input.name] ?? "";
  const shown = inputs.map((input) => input.value);
  open(byId("edit-dialog"), onDone, () => {
    // Only what was changed, so as not to undo someone else's edit.
    const changed = inputs.filter((input, index) => input.value !== shown[index]);
    const json = Object.fromEntries(changed.map((input) => [input.name, input.value || null]));
    return call("PATCH", `v1/songs/${song.id}`, { json });
  });
}

export function confirmDelete(song, onDone) {
  byId("delete-heading").textContent = `Delete “${title(song)}”?`;
  open(byId("delete-dialog"), onDone, () =>
    call("DELETE", `v1/songs/${song.id}`).catch((error) => {
      if (error.code !== "song_not_found") throw error;
    }),
  );
}

/** The dialog stays open if `submit` fails, so that nothing typed is lost. */
function open(dialog, onDone, submit) {
  const problem = dialog.querySelector(".problem");
  problem.replaceChildren();
  dialog.querySelector("form").onsubmit = async (event) => {
    event.preventDefault();
    try {
      await submit();
      dialog.close();
      onDone();
    } catch (error) {
      problem.replaceChildren(failure(error));
    }
  };
  dialog.showModal();
}
