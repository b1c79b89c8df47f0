// Dialogs that send something to the server.

import { byId, failure } from "./dom.js";

/** It stays open if `submit` fails, so that nothing typed is lost. `submit` gets the fields. */
export function ask(dialog, submit, onDone) {
  const [form, problem] = ["form", ".problem"].map((selector) => dialog.querySelector(selector));
  let isSending = false;
  problem.replaceChildren();
  // By the time of a slow reply, the dialog may have been opened again for something else.
  const isCurrent = () => form.onsubmit === onsubmit;
  const onsubmit = async (event) => {
    event.preventDefault();
    if (isSending) return;
    isSending = true;
    try {
      const result = await submit(Object.fromEntries(new FormData(form)));
      if (isCurrent()) {
        dialog.close();
        form.reset();
      }
      onDone(result);
    } catch (error) {
      if (isCurrent()) problem.replaceChildren(failure(error));
    }
    isSending = false;
  };
  form.onsubmit = onsubmit;
  dialog.showModal();
}

export function confirm({ verb, subject, consequence }, submit, onDone) {
  byId("confirm-heading").textContent = `${verb} “${subject}”?`;
  byId("confirm-text").textContent = consequence;
  byId("confirm").textContent = verb;
  ask(byId("confirm-dialog"), submit, onDone);
}
