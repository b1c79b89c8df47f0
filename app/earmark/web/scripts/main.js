// Shows the view that the address names, and hands it whatever is dropped on the page.

import * as analyse from "./analyse.js";
import { byId } from "./dom.js";
import { droppedFiles } from "./files.js";
import * as library from "./library.js";
import * as listen from "./listen.js";
import * as scan from "./scan.js";

const views = new Map(Object.entries({ listen, library, scan, analyse }));
let current;

function show() {
  current?.leave?.();
  const name = views.has(location.hash.slice(1)) ? location.hash.slice(1) : "listen";
  for (const link of document.querySelectorAll("nav a")) {
    const chosen = link.hash === `#${name}`;
    byId(`${link.hash.slice(1)}-view`).hidden = !chosen;
    if (chosen) {
      link.setAttribute("aria-current", "page");
      document.title = `${link.textContent} · Earmark`;
    } else {
      link.removeAttribute("aria-current");
    }
  }
  if (current) byId(`${name}-heading`).focus();
  current = views.get(name);
  current.enter?.();
}

addEventListener("hashchange", show);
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
  view.take(files);
});
for (const button of document.querySelectorAll("[data-close]")) {
  button.onclick = () => button.closest("dialog").close();
}
show();
