// The Listen view: naming what the microphone hears, or a clip.

import { call, listeningSocket } from "./api.js";
import { byId, failure, fill, newestOnly, onChoice } from "./dom.js";
import { identification } from "./match.js";
import { asWav, level, openMicrophone } from "./microphone.js";
import { may } from "./session.js";

const MAX_SECONDS = 15;
const INVITATION = "Play some music nearby, and press the button.";

const [button, status, result] = ["record", "listen-status", "listen-result"].map(byId);
const newest = newestOnly();
/** Ends the recording, while there is one. */
let stop = null;

export async function enter() {
  if (!may("read")) return;
  const page = await call("GET", "v1/songs?limit=1").catch(() => null);
  byId("listen-empty").hidden = page?.items.length !== 0;
}

export function leave() {
  if (stop) newest();
}

export function take([file]) {
  if (file) identify(file, false, newest());
}

function identify(file, isRecorded, signal) {
  status.textContent = "";
  const search = async () =>
    identification(await call("POST", "v1/identify", { file, signal }), file, isRecorded);
  return fill(result, "Searching…", search, signal);
}

async function listen() {
  const signal = newest();
  result.replaceChildren();
  try {
    const { clip, heard } = await record(signal);
    if (signal.aborted || !clip) return;
    // The stream is searched for speed. A whole clip is searched in every way there is.
    if (!heard) return await identify(clip, true, signal);
    status.textContent = "";
    result.replaceChildren(
      identification({ match: heard.match, duration_seconds: heard.seconds }, clip, true),
    );
  } catch (error) {
    if (!signal.aborted) result.replaceChildren(failure(error));
  }
}

/** Until the song is known, time is up, or the user has had enough. */
async function record(signal) {
  const ended = new Promise((resolve) => (stop = resolve));
  const pieces = [];
  let [microphone, socket, timer, sent] = [null, null, null, 0];
  signal.addEventListener("abort", () => stop?.());
  button.lastElementChild.textContent = "Stop";
  status.textContent = "Waiting for the microphone…";
  try {
    microphone = await openMicrophone((piece) => {
      if (!stop) return;
      pieces.push(piece);
      showLevel(level(piece));
      while (socket?.readyState === WebSocket.OPEN && sent < pieces.length)
        socket.send(pieces[sent++]);
    });
    status.textContent = "Listening…";
    socket = listeningSocket(microphone.rate);
    socket.onmessage = ({ data }) => {
      const event = JSON.parse(data);
      if (event.event === "match") stop?.(event);
    };
    timer = setTimeout(() => stop?.(), 1000 * MAX_SECONDS);
    const heard = await ended;
    return { clip: pieces.length && asWav(pieces, microphone.rate), heard };
  } finally {
    stop = null;
    clearTimeout(timer);
    microphone?.close();
    socket?.close();
    showLevel(0);
    button.lastElementChild.textContent = "Listen";
    if (!result.hasChildNodes()) status.textContent = INVITATION;
  }
}

function showLevel(value) {
  byId("level").value = value;
  button.style.setProperty("--level", value);
}

status.textContent = INVITATION;
button.onclick = () => (stop ? stop() : listen());
onChoice(byId("clip-file"), take);
