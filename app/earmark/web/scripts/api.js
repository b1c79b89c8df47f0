// Earmark's public API. Addresses are relative, so that the page works under any path.

import { askForKey, keyBytes } from "./key.js";

const BUSY_RETRIES = 3;
const UNKNOWN_KEY = "The server does not know that key.";
const REFUSED_KEYS = /^This key has .*/;
const PAGE_SIZE = 1000;
const UNREACHABLE = "The server cannot be reached. Check that it is running, and try again.";

/** Empty for the key's own. */
let collection = "";

export function useCollection(name) {
  collection = name;
}

/**
 * Resolves to the reply's JSON, or to a Blob if `blob` is set, or to nothing if `onEvent` takes a
 * stream of events. `onSent` is told how much of `file` or `files` is uploaded, from 0 to 1, and `onStatus`
 * the status.
 */
export async function call(method, path, options = {}) {
  for (let retries = BUSY_RETRIES; ;) {
    const key = keyBytes();
    const reply = await exchange(method, path, key, options);
    options.onStatus?.(reply.status);
    if (reply.status < 400) return options.onEvent ? undefined : content(reply, options.blob);
    const { code, detail } = await problem(reply);
    if (code === "unauthorized") {
      const reason = key ? REFUSED_KEYS.exec(detail)?.[0] ?? UNKNOWN_KEY : "This server needs a key.";
      if (key !== keyBytes() || (await askForKey(reason))) continue;
    } else if (code === "busy" && retries--) {
      await new Promise((resume) =>
        setTimeout(resume, 1000 * reply.getResponseHeader("Retry-After")),
      );
      continue;
    }
    const message = code === "unauthorized" ? "This server needs a key." : detail;
    throw Object.assign(new Error(message), { code });
  }
}

/** The items of all pages. */
export async function every(path, query = {}, signal = undefined) {
  const items = [];
  for (let paging = { limit: PAGE_SIZE }; ;) {
    const search = new URLSearchParams({ ...query, ...paging });
    const page = await call("GET", `${path}?${search}`, { signal });
    items.push(...page.items);
    if (!page.next_cursor) return items;
    paging = { ...paging, cursor: page.next_cursor };
  }
}

/** A socket to the listening route, for 16-bit mono samples. */
export function listeningSocket(rate) {
  const address = addressOf(`v1/listen?format=s16le&rate=${rate}`);
  address.protocol = address.protocol.replace("http", "ws");
  const key = btoa(keyBytes()).replaceAll("+", "-").replaceAll("/", "_").replaceAll("=", "");
  return new WebSocket(address, key ? ["earmark", `earmark.key.${key}`] : []);
}

function addressOf(path) {
  const address = new URL(path, location.href);
  if (collection) address.searchParams.set("collection", collection);
  return address;
}

// XMLHttpRequest, because fetch does not report the progress of an upload.
function exchange(method, path, key, { file, files = [file], json, blob, onSent, onEvent, signal }) {
  return new Promise((resolve, reject) => {
    signal?.throwIfAborted();
    const request = new XMLHttpRequest();
    const abort = () => request.abort();
    request.open(method, addressOf(path));
    request.responseType = blob ? "blob" : "text";
    if (key) request.setRequestHeader("Authorization", `Bearer ${key}`);
    if (json) request.setRequestHeader("Content-Type", "application/json");
    if (onEvent) streamEvents(request, onEvent);
    if (onSent) request.upload.onprogress = ({ loaded, total }) => onSent(loaded / total);
    request.onload = () => resolve(request);
    request.onerror = () => reject(new Error(UNREACHABLE));
    request.onabort = () => reject(signal.reason);
    request.onloadend = () => signal?.removeEventListener("abort", abort);
    signal?.addEventListener("abort", abort);
    const form = new FormData();
    for (const each of files.filter(Boolean)) form.append("file", each, each.name);
    request.send(form.has("file") ? form : json && JSON.stringify(json));
  });
}

function streamEvents(request, onEvent) {
  let read = 0;
  const takeLines = () => {
    if (request.status !== 200) return;
    const end = request.responseText.lastIndexOf("\n") + 1;
    const lines = request.responseText.slice(read, end).split("\n").filter(Boolean);
    read = end;
    for (const line of lines) onEvent(JSON.parse(line));
  };
  request.setRequestHeader("Accept", "application/x-ndjson");
  request.addEventListener("progress", takeLines);
  request.addEventListener("load", takeLines);
}

function content({ response }, blob) {
  return blob ? response : JSON.parse(response || "null");
}

async function problem({ response, status }) {
  const fallback = { detail: `The server answered with status ${status}.` };
  try {
    return {
      ...fallback,
      ...JSON.parse(response instanceof Blob ? await response.text() : response),
    };
  } catch {
    return fallback; // A proxy's own page.
  }
}
