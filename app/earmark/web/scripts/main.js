// Shows the view that the address names, and hands it whatever is dropped on the page.

import * as access from "./access.js";
import * as analyse from "./analyse.js";
import { byId } from "./dom.js";
import { droppedFiles } from "./files.js";
import * as library from "./library.js";
import * as listen from "./listen.js";
import * as radio from "./radio.js";
import * as repeats from "./repeats.js";
import * as scan from "./scan.js";
import { isUnchanged, may, openSession } from "./session.js";

const views = new Map(Object.entries({ listen, library, scan, repeats, radio, analyse, access }));
const links = [...document.querySelectorAll("nav a")];
let current;

function show() {
  current?.leave?.();
  const allowed = links.filter((link) => may(link.dataset.needs ?? "identify"));
  const chosen = allowed.find((link) => link.hash === location.hash) ?? allowed[0];
  for (const link of links) {
    byId(`${link.hash.slice(1)}-view`).hidden = link !== chosen;
    link.ariaCurrent = link === chosen ? "page" : null;
  }
  const name = chosen.hash.slice(1);
  document.title = `${chosen.textContent} · Earmark`;
  if (current) byId(`${name}-heading`).focus();
  current = views.get(name);
  current.enter?.();
}

addEventListener("dragover", (event) => {
  if (!event.dataTransfer.types.includes("Files")) return;
  event.preventDefault();
  document.body.classList.add("dragging");
});
addEventListener("dragleave", () => document.body.classList.remove("dragging"));
addEventListener("drop", async (event) => {
  if (!event.dataTransfer.types.includes("Files")) return;
  event.preventDefault();
  document.body.classList.remove("dragging");
  const [view, files] = [current, await droppedFiles(event.dataTransfer)];
  view?.take?.(files);
});
for (const button of document.querySelectorAll("[data-close]")) {
  button.onclick = () => button.closest("dialog").close();
}
await openSession();
addEventListener("hashchange", show);
// Another key may reach another collection, so nothing that is shown may stay.
addEventListener("keychange", async () => (await isUnchanged()) || location.reload());
show();
