// The play or the moment that was chosen in a stream's day: hearing it, and rejecting it.

import { call } from "./api.js";
import { ask } from "./dialogs.js";
import { action, byId, download, el, failure, newestOnly, track } from "./dom.js";
import { details, likeness, percent, timeOfDay, title } from "./format.js";
import { may } from "./session.js";

const MOMENT_MS = 120_000;

export class Player {
  #about = el("div", { className: "stack tight" });
  #sound = new Sound();
  #streamId;
  #onChange;

  constructor(streamId, onChange) {
    [this.#streamId, this.#onChange] = [streamId, onChange];
    this.element = el("div", { className: "player", hidden: true }, this.#about, this.#sound.element);
  }

  hear(time) {
    const [from, to] = [time, time + MOMENT_MS].map((x) => new Date(x).toISOString());
    this.#about.replaceChildren(el("p", { className: "name" }, `From ${timeOfDay(time)}`));
    const path = `v1/streams/${this.#streamId}/audio?${new URLSearchParams({ from, to })}`;
    this.#load(path, `stream-${this.#streamId}.wav`, true);
  }

  showPlay(play, autoplay) {
    this.#describe(play);
    this.#load(play.has_audio && `v1/plays/${play.id}/audio`, `play-${play.id}.wav`, autoplay);
    this.element.scrollIntoView({ block: "nearest" });
  }

  #describe(play) {
    const name = title(play.song);
    const ranges = play.differences.map((x) => [x.song_start_seconds, x.song_end_seconds]);
    const verdict = details(play.rejected && "Rejected", `${percent(play.coverage)} heard`, likeness(play));
    const parts = [
      el(
        "div",
        { className: "row spread" },
        el("p", { className: "name" }, el("bdi", {}, name), `, ${timeOfDay(play.started_at)}`),
        may("write") && action(play.rejected ? "Restore" : "Reject", name, () => this.#correct(play)),
      ),
      el("p", { className: "muted" }, verdict),
      ranges.length && track(ranges, play.song.duration_seconds),
      play.note && el("p", { dir: "auto" }, play.note),
    ];
    this.#about.replaceChildren(...parts.filter(Boolean));
  }

  #correct({ id, rejected, note }) {
    const dialog = byId("correction-dialog");
    const send = ({ note }) =>
      call("PATCH", `v1/plays/${id}`, { json: { rejected: !rejected, note: note || null } });
    byId("correction-heading").textContent = rejected ? "Let this play count again" : "Reject this play";
    byId("correct").textContent = rejected ? "Restore" : "Reject";
    dialog.querySelector("[name=note]").value = note ?? "";
    ask(dialog, send, (play) => {
      this.#describe(play);
      this.#onChange();
    });
  }

  #load(path, filename, autoplay) {
    this.element.hidden = false;
    this.#sound.load(path, filename, autoplay);
  }
}

export class Sound {
  element = el("div", { className: "row wrap" });
  #newest = newestOnly();

  // As a blob, because an audio element cannot send the key.
  async load(path, filename, autoplay) {
    const signal = this.#newest();
    URL.revokeObjectURL(this.element.querySelector("audio")?.src);
    this.element.replaceChildren(el("p", { className: "muted" }, path ? "Loading…" : "No audio is kept."));
    if (!path) return;
    try {
      const blob = await call("GET", path, { blob: true, signal });
      this.element.replaceChildren(
        el("audio", { src: URL.createObjectURL(blob), controls: true, autoplay }),
        el("button", { className: "quiet", onclick: () => download(blob, filename) }, "Download"),
      );
    } catch (error) {
      if (!signal.aborted) this.element.replaceChildren(failure(error));
    }
  }
}
