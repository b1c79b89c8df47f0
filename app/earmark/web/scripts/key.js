// The API key: asked for when the server wants one, and kept for the tab unless it is to be remembered.

import { byId } from "./dom.js";

const NAME = "earmark-key";
const dialog = byId("key-dialog");
const { key: field, remember } = dialog.querySelector("form").elements;

let key = stored();
let asking = null;

/** The key's UTF-8 bytes as a string, which is what headers and `btoa` take. */
export const keyBytes = () => String.fromCharCode(...new TextEncoder().encode(key));

/** Resolves to whether the user gave one. Requests that fail together share one question. */
export function askForKey(reason) {
  asking ??= new Promise((resolve) => {
    byId("key-reason").textContent = reason;
    field.value = dialog.returnValue = "";
    dialog.onclose = () => {
      const given = dialog.returnValue === "ok";
      if (given) keep(field.value.trim());
      field.value = "";
      asking = null;
      resolve(given);
    };
    dialog.showModal();
  });
  return asking;
}

function stored() {
  try {
    return sessionStorage.getItem(NAME) ?? localStorage.getItem(NAME) ?? "";
  } catch {
    return ""; // The browser's settings forbid storage.
  }
}

function keep(given) {
  key = given;
  try {
    for (const storage of [sessionStorage, localStorage]) storage.removeItem(NAME);
    if (key) (remember.checked ? localStorage : sessionStorage).setItem(NAME, key);
  } catch {
    // It then lasts until the page is left.
  }
  dispatchEvent(new Event("keychange"));
}

byId("change-key").onclick = () =>
  askForKey(key ? "Enter another key, or none to forget this one." : "This server needs a key.");
