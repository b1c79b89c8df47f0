// Runs on the audio thread, and posts the microphone's samples as 16-bit pieces.

const PIECE_SAMPLES = 4096;

registerProcessor(
  "capture",
  class extends AudioWorkletProcessor {
    piece = new Int16Array(PIECE_SAMPLES);
    filled = 0;

    process([[samples = []]]) {
      for (const sample of samples) {
        this.piece[this.filled++] = 32767 * Math.max(-1, Math.min(1, sample));
        if (this.filled === PIECE_SAMPLES) {
          this.port.postMessage(this.piece);
          this.filled = 0;
        }
      }
      return true;
    }
  },
);
