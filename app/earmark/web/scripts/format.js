// Numbers and songs as words.

/** Such as 1:05, or 2:01:05. */
export function clock(seconds) {
  const whole = Math.max(0, Math.round(seconds));
  const [hours, minutes] = [Math.floor(whole / 3600), Math.floor(whole / 60) % 60];
  const padded = (number) => String(number).padStart(2, "0");
  return `${hours ? `${hours}:${padded(minutes)}` : minutes}:${padded(whole % 60)}`;
}

export const span = (start, end) => `${clock(start)} – ${clock(end)}`;
export const count = (number, noun) =>
  `${number.toLocaleString("en")} ${noun}${number === 1 ? "" : "s"}`;
export const percent = (share) => `${Math.round(100 * share)}%`;
export const title = (song) => song.title || `Song ${song.id}`;
export const details = (...parts) => parts.filter(Boolean).join(" · ");
export const moment = (time) =>
  new Date(time).toLocaleString([], { dateStyle: "medium", timeStyle: "short" });
export const timeOfDay = (time) => new Date(time).toLocaleTimeString([], { hourCycle: "h23" });
export const stem = (file) => file.name.replace(/\.[^.]*$/, "");

/** Such as "differs from 0:08 to 0:52"; empty if there are none. */
export function differs(differences) {
  const words = ({ song_start_seconds: start, song_end_seconds: end }) =>
    `from ${clock(Math.floor(start))} to ${clock(Math.ceil(end))}`;
  const shown = differences.slice(0, 3).map(words);
  if (differences.length > 3) shown.push(`and in ${count(differences.length - 3, "more place")}`);
  return shown.length ? `differs ${shown.join(", ")}` : "";
}

/** Of a segment or a play: whether it was exact, or else why not. */
export function likeness({ exact, rivals, differences }) {
  const contested = rivals.length && `${count(rivals.length, "other song")} may be it`;
  return exact ? "exact" : details(contested, differs(differences));
}

/** Never 100%, which no match deserves. */
export function confidence(share) {
  return share >= 0.9999 ? "Over 99.99%" : `${(Math.floor(10_000 * share) / 100).toFixed(2)}%`;
}

/** Such as "4.0% faster, 4.0% higher"; empty if neither has changed. */
export function speedChange({ tempo_ratio, pitch_ratio }) {
  const change = (ratio, more, less) =>
    ratio !== 1 && `${(100 * Math.abs(ratio - 1)).toFixed(1)}% ${ratio > 1 ? more : less}`;
  return [change(tempo_ratio, "faster", "slower"), change(pitch_ratio, "higher", "lower")]
    .filter(Boolean)
    .join(", ");
}
