// The server's pictures, in the page's colours and at a size that suits the screen.

import { call } from "./api.js";
import { el, fill, newestOnly } from "./dom.js";

const dark = matchMedia("(prefers-color-scheme: dark)");
const narrow = matchMedia("(max-width: 40rem)");

/** Each place that shows one, and how to draw it again. */
const shown = new Map();

export function showPicture(place, { kind, query = "", file, alt }) {
  const newest = shown.get(place)?.newest ?? newestOnly();
  const draw = () => {
    const [signal, search] = [newest(), new URLSearchParams(query)];
    search.set("theme", dark.matches ? "dark" : "light");
    search.set("layout", narrow.matches ? "narrow" : "wide");
    const image = async () => {
      const png = await call("POST", `v1/plots/${kind}?${search}`, { file, signal, blob: true });
      const src = URL.createObjectURL(png);
      return el("a", { href: src, target: "_blank" }, el("img", { className: "picture", src, alt }));
    };
    fill(place, "Drawing…", image, signal);
  };
  shown.set(place, { newest, draw });
  draw();
}

/** A button, and the picture that it shows and hides. */
export function why(words, caption, picture) {
  const place = el("div");
  const figure = el("figure", { hidden: true }, place, el("figcaption", { className: "muted" }, caption));
  const button = el("button", { ariaExpanded: "false" }, words);
  button.onclick = () => {
    figure.hidden = !figure.hidden;
    button.ariaExpanded = String(!figure.hidden);
    if (!figure.hidden && !place.querySelector("img")) showPicture(place, picture);
  };
  return [button, figure];
}

dark.onchange = narrow.onchange = () => {
  for (const [place, { draw }] of shown) {
    if (place.isConnected) draw();
    else shown.delete(place);
  }
};
