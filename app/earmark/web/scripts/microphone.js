// Recording from the microphone, and saying plainly why that is not possible.

// These three are made for speech, and ruin music.
const UNPROCESSED = { echoCancellation: false, noiseSuppression: false, autoGainControl: false };

const INSECURE = [
  "The microphone needs a secure address",
  "Browsers allow it only over HTTPS or on localhost. Open Earmark that way, or choose a clip below.",
];
const DENIED = [
  "The microphone is blocked",
  "Allow it for this page in your browser’s address bar, and try again. Or choose a clip below.",
];
const ABSENT = ["No microphone was found", "Connect one and try again, or choose a clip below."];
const FAILED = [
  "The microphone could not be started",
  "Another app may be using it. Close that, and try again.",
];

/** Calls `onPiece` with each Int16Array of samples. Resolves to `{rate, close}`. */
export async function openMicrophone(onPiece) {
  if (!isSecureContext) throw explained(INSECURE);
  // Made before the first wait, as Safari starts audio only during a click.
  const context = new AudioContext();
  let stream;
  const close = () => {
    for (const track of stream?.getTracks() ?? []) track.stop();
    context.close();
  };
  try {
    stream = await navigator.mediaDevices.getUserMedia({ audio: UNPROCESSED });
    await context.audioWorklet.addModule(new URL("capture.js", import.meta.url));
    const mono = { channelCount: 1, channelCountMode: "explicit" };
    const capture = new AudioWorkletNode(context, "capture", mono);
    capture.port.onmessage = ({ data }) => onPiece(data);
    context.createMediaStreamSource(stream).connect(capture).connect(context.destination);
    await context.resume();
    return { rate: context.sampleRate, close };
  } catch (error) {
    close();
    throw explained({ NotAllowedError: DENIED, NotFoundError: ABSENT }[error.name] ?? FAILED);
  }
}

/** From 0 at -60 dBFS to 1 at -10. */
export function level(piece) {
  const power = piece.reduce((sum, sample) => sum + (sample / 32768) ** 2, 0) / piece.length;
  return Math.max(0, Math.min(1, (10 * Math.log10(power) + 60) / 50));
}

export function asWav(pieces, rate) {
  const size = pieces.reduce((sum, piece) => sum + piece.byteLength, 0);
  const words = (...values) => new Uint32Array(values);
  const halves = (...values) => new Uint16Array(values);
  const format = ["fmt ", words(16), halves(1, 1), words(rate, 2 * rate), halves(2, 16)];
  return new File(
    ["RIFF", words(36 + size), "WAVE", ...format, "data", words(size), ...pieces],
    "clip.wav",
  );
}

function explained([heading, message]) {
  return Object.assign(new Error(message), { heading });
}
