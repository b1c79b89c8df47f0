// The Analyse view: tempo, key, notes and pictures of one file.

import { call } from "./api.js";
import {
  byId,
  download,
  el,
  facts,
  failure,
  fill,
  newestOnly,
  notice,
  onChoice,
  picture,
} from "./dom.js";
import { clock, count, percent, span, stem } from "./format.js";

const PITCH_CLASSES = ["A", "A♯", "B", "C", "C♯", "D", "D♯", "E", "F", "F♯", "G", "G♯"];
const SHOWN_NOTES = 500;

const [kind, band] = ["picture-kind", "band"].map(byId);
const [newestSummary, newestPicture, newestNotes] = [newestOnly(), newestOnly(), newestOnly()];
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
    showPicture();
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

function showPicture() {
  const signal = newestPicture();
  const draw = async () => {
    const png = await call("POST", `v1/plots/${kind.value}?${band.value}`, {
      file,
      signal,
      blob: true,
    });
    return picture(png, `${kind.selectedOptions[0].text} of ${file.name}`);
  };
  fill(byId("picture"), "Drawing…", draw, signal);
}

function showNotes() {
  const signal = newestNotes();
  const read = async () =>
    noteList((await call("POST", `v1/notes?${band.value}`, { file, signal })).notes);
  fill(byId("notes"), "Reading the notes…", read, signal);
}

function noteList(notes) {
  if (!notes.length) return el("p", { className: "muted" }, "No notes were found.");
  const chip = (note) =>
    el("li", {}, note.name.replace("#", "♯"), el("small", {}, clock(note.start_seconds)));
  const cut = notes.length > SHOWN_NOTES ? `, of which the first ${SHOWN_NOTES} are shown` : "";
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
    el(
      "p",
      { className: "muted" },
      `${count(notes.length, "note")}${cut}. Earmark follows one line, not chords.`,
    ),
    el(
      "ol",
      { className: "notes", tabIndex: 0, label: "Notes" },
      ...notes.slice(0, SHOWN_NOTES).map(chip),
    ),
    el("button", { onclick: saveMidi }, "Download MIDI"),
  );
}

kind.onchange = showPicture;
band.onchange = () => {
  showNotes();
  if (["gabor", "notes"].includes(kind.value)) showPicture();
};
onChoice(byId("analyse-file"), take);
