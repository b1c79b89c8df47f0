// The table that `POST /v1/scan?format=csv` gives, without scanning the recording again.

const NUMBERS = [
  "start_seconds",
  "end_seconds",
  "song_start_seconds",
  "song_end_seconds",
  "confidence",
  "tempo_ratio",
  "pitch_ratio",
];
const TEXTS = ["external_id", "title", "artist", "album"];
const LIKENESS = ["coverage", "fidelity", "rivals", "exact", "differences"];
// Spreadsheets also split at semicolons and tabs, and skip leading blanks and quotes.
const FORMULA_START = /(^|[;\t\r\n])(?=[\s"]*[-=+@\uff0d\uff1d\uff0b\uff20])/g;

export function asCsv(segments) {
  const cell = (text) => `"${(text ?? "").replace(FORMULA_START, "$1'").replaceAll('"', '""')}"`;
  const range = (x) => `${x.song_start_seconds.toFixed(2)}..${x.song_end_seconds.toFixed(2)}`;
  const rows = segments.map((segment) => [
    ...NUMBERS.map((name) => segment[name]),
    segment.song.id,
    ...TEXTS.map((name) => cell(segment.song[name])),
    segment.coverage,
    segment.fidelity,
    segment.rivals.join(" "),
    segment.exact,
    segment.differences.map(range).join(" "),
  ]);
  const headings = [...NUMBERS, "song_id", ...TEXTS, ...LIKENESS];
  const lines = [headings, ...rows].map((row) => `${row.join()}\r\n`);
  // Without the byte order mark, Excel misreads every letter beyond ASCII.
  return new Blob(["\ufeff", ...lines], { type: "text/csv" });
}
