// Playing stretches of the user's own files.

import { failure } from "./dom.js";

const UNPLAYABLE = "This browser cannot play the recording’s format. The results are not affected.";

export class Excerpts {
  #player;
  #problems;
  #file;

  constructor(player, problems) {
    [this.#player, this.#problems] = [player, problems];
  }

  pause() {
    this.#player.pause();
  }

  clear() {
    this.pause();
    this.#player.hidden = true;
  }

  async play(file, { start_seconds, end_seconds }) {
    const player = this.#player;
    if (file !== this.#file) {
      URL.revokeObjectURL(player.src);
      [this.#file, player.src] = [file, URL.createObjectURL(file)];
    }
    player.currentTime = start_seconds;
    player.ontimeupdate = () => {
      if (player.currentTime < end_seconds) return;
      player.ontimeupdate = null;
      // Unless the user has moved on beyond it.
      if (player.currentTime < end_seconds + 1) player.pause();
    };
    try {
      await player.play();
      player.hidden = false;
    } catch (error) {
      if (error.name !== "AbortError") this.#problems.replaceChildren(failure(new Error(UNPLAYABLE)));
    }
  }
}
