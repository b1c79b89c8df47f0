// The Analyse view: tempo, key, notes and pictures of one file.

import { call } from "./api.js";
import { byId, download, el, facts, failure, fill, newestOnly, notice, onChoice } from "./dom.js";
import { count, percent, span, stem } from "./format.js";
import { showPicture } from "./pictures.js";
import { pianoRoll } from "./roll.js";

const PITCH_CLASSES = ["A", "A♯", "B", "C", "C♯", "D", "D♯", "E", "F", "F♯", "G", "G♯"];

const [kind, band] = ["picture-kind", "band"].map(byId);
const [newestSummary, newestNotes] = [newestOnly(), newestOnly()];
let file;

export function take([chosen]) {
  if (!chosen) return;
  file = chosen;
  const signal = newestSummary();
  const panels = ["pictures", "transcription"].map(byId);
  for (const panel of panels) panel.hidden = true;
  const analyse = async () => {
    const analysis = await call("POST", "v1/analyze", { file, signal });
    for (const panel of panels) panel.hidden = false;
    showChosenPicture();
    showNotes();
    return summary(analysis);
  };
  fill(byId("summary"), "Analysing… The very first time takes half a minute.", analyse, signal);
}

function summary({ tempo_bpm, key, pitch_classes, start_seconds, end_seconds, warnings }) {
  const most = Math.max(...pitch_classes) || 1;
  const shares = PITCH_CLASSES.map((name, index) => `${name} ${percent(pitch_classes[index])}`);
  const bars = PITCH_CLASSES.map((name, index) =>
    el("span", { style: { "--share": pitch_classes[index] / most } }, name),
  );
  return el(
    "div",
    { className: "card" },
    el(
      "div",
      {},
      el("h2", {}, el("bdi", {}, file.name)),
      el("p", { className: "muted" }, span(start_seconds, end_seconds)),
    ),
    facts({
      Tempo: tempo_bpm ? `${Math.round(tempo_bpm)} BPM` : "No pulse",
      Key: key?.replace("#", "♯") ?? "None",
    }),
    el(
      "div",
      { className: "classes", role: "img", label: `Pitch classes: ${shares.join(", ")}` },
      ...bars,
    ),
    ...warnings.map((warning) => notice("", warning)),
  );
}

function showChosenPicture() {
  const alt = `${kind.selectedOptions[0].text} of ${file.name}`;
  showPicture(byId("picture"), { kind: kind.value, query: band.value, file, alt });
}

function showNotes() {
  const signal = newestNotes();
  const read = async () =>
    noteList((await call("POST", `v1/notes?${band.value}`, { file, signal })).notes);
  fill(byId("notes"), "Reading the notes…", read, signal);
}

function noteList(notes) {
  if (!notes.length) return el("p", { className: "muted" }, "No notes were found.");
  const saveMidi = async () => {
    try {
      download(
        await call("POST", `v1/notes?format=midi&${band.value}`, { file, blob: true }),
        `${stem(file)}.mid`,
      );
    } catch (error) {
      byId("notes").append(failure(error));
    }
  };
  return el(
    "div",
    { className: "stack" },
    el("p", { className: "muted" }, `${count(notes.length, "note")} of one line, not chords.`),
    pianoRoll(notes),
    el("button", { onclick: saveMidi }, "Download MIDI"),
  );
}

kind.onchange = showChosenPicture;
band.onchange = () => {
  showNotes();
  if (["gabor", "notes"].includes(kind.value)) showChosenPicture();
};
onChoice(byId("analyse-file"), take);
