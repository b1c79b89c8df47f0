// Building the page. Strings only ever become text nodes, so no title can be markup.

export const byId = (id) => document.getElementById(id);

/** An element. `style` goes through the CSS object model, which the security policy allows. */
export function el(tag, { style = {}, label, ...properties } = {}, ...children) {
  const element = Object.assign(document.createElement(tag), properties);
  for (const [name, value] of Object.entries(style)) element.style.setProperty(name, value);
  if (label) element.setAttribute("aria-label", label);
  element.append(...children.filter(Boolean));
  return element;
}

export function notice(heading, text) {
  return el("p", { className: "notice" }, heading && el("strong", {}, heading), text);
}

export function failure(error) {
  const element = notice(error.heading, error.message);
  element.classList.add("error");
  element.setAttribute("role", "alert");
  return element;
}

/** A list of names and values, without those whose value is missing. */
export function facts(values) {
  const known = Object.entries(values).filter(([, value]) => value);
  const items = known.map(([name, value]) =>
    el("div", {}, el("dt", {}, name), el("dd", {}, value)),
  );
  return el("dl", { className: "facts" }, ...items);
}

/** A bar for a length of time, on which pairs of a start and an end are marked. */
export function track(ranges, seconds) {
  const share = (time) => `${(100 * time) / seconds}%`;
  const mark = ([start, end]) =>
    el("span", { style: { left: share(start), width: share(end - start) } });
  return el("div", { className: "track" }, ...ranges.map(mark));
}

/** For work of which only the newest counts: each call aborts the signal of the one before. */
export function newestOnly() {
  let controller;
  return () => {
    controller?.abort();
    controller = new AbortController();
    return controller.signal;
  };
}

/** Show `waiting` in `place`, and then what `make` gives, or why it failed. */
export async function fill(place, waiting, make, signal) {
  for (const { src } of place.querySelectorAll("img")) URL.revokeObjectURL(src);
  place.replaceChildren(el("p", { className: "waiting" }, waiting));
  const content = await make().catch(failure);
  if (!signal?.aborted) place.replaceChildren(content);
}

/** A button that names what it acts on, for those who cannot see its row. */
export function action(verb, subject, onclick, id = "") {
  return el("button", { id, className: "quiet", label: `${verb}: ${subject}`, onclick }, verb);
}

/** An entry of a list with the class `rows`: a name, a line about it, and actions. */
export function entry(name, about, ...actions) {
  return el(
    "li",
    {},
    el(
      "div",
      {},
      el("p", { className: "name", title: name }, el("bdi", {}, name)),
      el("p", { className: "muted" }, about),
    ),
    el("div", { className: "row" }, ...actions),
  );
}

/** Replace an element's children. If one had the focus, the one with the same id gets it. */
export function refill(place, children, otherwise) {
  const focused = place.contains(document.activeElement) && document.activeElement.id;
  place.replaceChildren(...children);
  if (focused) (byId(focused) ?? otherwise)?.focus();
}

export function download(blob, name) {
  const href = URL.createObjectURL(blob);
  el("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

/** Call `take` with the chosen files. The same file may be chosen twice in a row. */
export function onChoice(input, take) {
  input.addEventListener("change", () => {
    const files = [...input.files];
    input.value = "";
    if (files.length) take(files);
  });
}
