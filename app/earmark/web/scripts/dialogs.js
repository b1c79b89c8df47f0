// Dialogs that send something to the server.

import { byId, failure } from "./dom.js";

/** It stays open if `submit` fails, so that nothing typed is lost. `submit` gets the fields. */
export function ask(dialog, submit, onDone) {
  const [form, problem] = ["form", ".problem"].map((selector) => dialog.querySelector(selector));
  let isSending = false;
  problem.replaceChildren();
  form.onsubmit = async (event) => {
    event.preventDefault();
    if (isSending) return;
    isSending = true;
    try {
      const result = await submit(Object.fromEntries(new FormData(form)));
      dialog.close();
      form.reset();
      onDone(result);
    } catch (error) {
      problem.replaceChildren(failure(error));
    }
    isSending = false;
  };
  dialog.showModal();
}

export function confirm({ verb, subject, consequence }, submit, onDone) {
  byId("confirm-heading").textContent = `${verb} “${subject}”?`;
  byId("confirm-text").textContent = consequence;
  byId("confirm").textContent = verb;
  ask(byId("confirm-dialog"), submit, onDone);
}
