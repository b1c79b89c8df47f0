"""Tempo, key and notes of pieces whose score is known."""

import io

import mido
import numpy as np
import pytest
import soxr

from earmark import Catalog
from earmark.analysis.passage import Passage
from earmark.errors import InvalidInputError
from earmark.support.pitch_classes import PITCH_CLASSES
from tests.helpers.scores import RATE, cadence, groove, hz, line, mix, noise, pluck
from tests.helpers.servers import assert_problem, serving
from tests.helpers.sounds import wav

RIFF = [(midi, 0.5) for midi in (61, 73, 68, 66, 78, 68, 77, 68, 63, 63, 63, 64)]
RIFF += [(None, 1), (57, 0.25), (58, 0.25), (59, 0.25), (59, 2)]
BASS = [(midi, 1) for midi in (35, 33, 31, 31, 38, None, 42, 40, 43, 32)]


@pytest.fixture(scope="module")
def catalog(tmp_path_factory):
    with Catalog.open(data_dir=tmp_path_factory.mktemp("data")) as catalog:
        yield catalog


def pitches(score):
    return [midi for midi, _ in score if midi]


@pytest.mark.parametrize("style", ["clicks", "melody", "drums", "band"])
def test_tempo_is_within_2_percent(style):
    for bpm in range(60, 181, 10):
        found = Passage(groove(style, bpm, seed=bpm)).pulse.bpm
        # At both ends, a backbeat with off-beat cymbals is also a groove at double or half.
        ambiguous = {60: 120, 180: 90}.get(bpm, bpm) if style in ("drums", "band") else bpm
        assert found in (pytest.approx(bpm, rel=0.02), pytest.approx(ambiguous, rel=0.02))


@pytest.mark.parametrize("mode", ["major", "minor"])
def test_every_key(mode):
    found = [Passage(cadence(45 + n, mode == "minor")).key.name for n in range(12)]
    assert found == [f"{tonic} {mode}" for tonic in PITCH_CLASSES]


@pytest.mark.parametrize("cents", [-40, 40])
def test_the_key_of_a_record_that_is_out_of_tune_and_has_drums(cents):
    for n in range(0, 12, 3):
        chords = soxr.resample(cadence(45 + n, minor=True), RATE * 2 ** (cents / 1200), RATE)
        drums = np.resize(groove("drums", 120, seed=n), len(chords))
        mixed = chords / chords.std() + drums / drums.std()
        assert Passage(mixed).key.name == f"{PITCH_CLASSES[n]} minor"


def test_a_quiet_pulse_is_heard_beside_a_loud_part_that_keeps_no_time():
    rng = np.random.default_rng(1)
    voice = mix([(t, pluck(rng.integers(45, 60), 1)) for t in rng.uniform(0, 19, 60)], 20)
    clicks = np.resize(groove("clicks", 120, seed=1), len(voice))
    mixed = voice / voice.std() + 0.01 * clicks / clicks.std()
    assert Passage(mixed).pulse.bpm == pytest.approx(120, rel=0.02)


@pytest.mark.parametrize(
    "samples",
    [
        np.zeros(5 * RATE),
        np.zeros(1),
        np.pad(noise(0, 4), (0, 6 * RATE)),
        *(noise(n, 3 + 4 * n, slope=n % 3) for n in range(6)),
    ],
)
def test_silence_and_noise_give_no_guess(catalog, samples):
    audio = wav(samples, RATE)
    analysis = catalog.analyze(audio, arrays="chroma,rhythm_over_time")
    assert (analysis.tempo_bpm, analysis.key) == (None, None)
    assert (analysis.tempo_strength, analysis.key_strength) == (0, 0)
    assert catalog.notes(audio).notes == catalog.notes(audio, low_hz=50, high_hz=110).notes == []


def test_a_steady_tone_has_neither_pulse_nor_key():
    for f in 55, 100, 441:
        passage = Passage(np.sin(2 * np.pi * f * np.arange(8 * RATE) / RATE, dtype=np.float32))
        assert (passage.pulse.bpm, passage.key.name) == (None, None)


def test_a_held_chord_has_no_pulse():
    for root in range(45, 70):
        chord = mix([(0, pluck(root + step, 12, decay=0)) for step in (0, 4, 7)], 12)
        assert Passage(chord).pulse.bpm is None


@pytest.mark.parametrize(("sharp", "depth"), [(0, 0.6), (0.4, 0.2), (-0.4, 0.2)])
def test_vibrato_does_not_split_a_note(catalog, sharp, depth):
    pitch = np.repeat([57, 69, 81, 79], round(0.8 * RATE)) + sharp
    pitch = pitch + depth * np.sin(2 * np.pi * 5.5 * np.arange(len(pitch)) / RATE)
    voice = 0.5 * np.sin(2 * np.pi * np.cumsum(hz(pitch)) / RATE)
    assert [note.midi for note in catalog.notes(wav(voice, RATE)).notes] == [57, 69, 81, 79]


@pytest.mark.parametrize("options", [{}, {"window": "shannon"}, {"window": "mexican_hat"}])
def test_every_note_of_a_riff(catalog, options):
    riff = line(RIFF, 0.48)
    notes = catalog.notes(wav(0.9 * riff + 0.01 * noise(0, 6)[: len(riff)], RATE), **options).notes
    assert [note.midi for note in notes] == pitches(RIFF)
    starts = 0.48 * np.cumsum([0, *(beats for _, beats in RIFF)])
    expected = [start for start, (midi, _) in zip(starts, RIFF, strict=False) if midi]
    assert [note.start_seconds for note in notes] == pytest.approx(expected, abs=0.07)  # A window.
    assert (notes[0].name, notes[0].frequency_hz) == ("C#4", pytest.approx(277.2, abs=1))


@pytest.mark.parametrize("band", [{"low_hz": 45, "high_hz": 110}, {"root": "G1", "octaves": 1}])
def test_a_bass_line_from_under_a_melody(catalog, band):
    both = wav(0.3 * line(BASS, 0.5) + 0.7 * line(RIFF[:5] * 4, 0.5), RATE)
    assert [note.midi for note in catalog.notes(both, **band).notes] == pitches(BASS)
    assert [note.midi for note in catalog.notes(both).notes] == pitches(RIFF[:5] * 4)


def test_a_melody_is_read_to_its_end_and_by_bars(catalog):
    score = [(48 + 7 * n % 31, 1) for n in range(160)]
    audio = wav(line(score, 0.5), RATE)
    assert [note.midi for note in catalog.notes(audio).notes] == pitches(score)
    bars = catalog.notes(audio, tempo_bpm=120, start_bar=3, bars=2, beats_per_bar=3)
    assert (bars.start_seconds, bars.end_seconds, bars.duration_seconds) == (3, 6, 80)
    assert [note.midi for note in bars.notes] == pitches(score[6:12])
    assert bars.notes[1].start_seconds == pytest.approx(3.5, abs=0.05)


@pytest.mark.parametrize(
    ("options", "stretch", "bpm"),
    [
        ({}, (20, 44), 132),
        ({"end_seconds": 20}, (0, 20), 90),
        ({"start_seconds": 44}, (44, 64), 90),
    ],
)
def test_the_stretch(catalog, options, stretch, bpm):
    edge = groove("melody", 90, 20)
    analysis = catalog.analyze(wav(np.r_[edge, groove("melody", 132), edge], RATE), **options)
    assert (analysis.start_seconds, analysis.end_seconds) == stretch
    assert analysis.tempo_bpm == pytest.approx(bpm, rel=0.005)


@pytest.mark.parametrize(
    ("method", "options", "words"),
    [
        ("analyze", {"start_seconds": 0, "end_seconds": 61}, "at most 60 s"),
        ("analyze", {"start_seconds": 9}, "audio ends at 2.0 s"),
        ("analyze", {"start_seconds": 1, "end_seconds": 1}, "end after"),
        ("analyze", {"start_seconds": float("nan")}, "start_seconds"),
        ("analyze", {"bars": 2}, "tempo_bpm"),
        ("analyze", {"arrays": "mell"}, "some of mel"),
        ("analyze", {"array": "mel"}, "array"),
        ("notes", {"end_seconds": 1801}, "at most 1800 s"),
        ("notes", {"low_hz": 200, "high_hz": 100}, "above low_hz"),
        ("notes", {"low_hz": 6000}, "below 5512.5"),
        ("notes", {"root": "H2"}, "root"),
        ("notes", {"root": "A2", "low_hz": 50}, "not both"),
        ("notes", {"slices": 1, "width": 50}, "would last 100 s"),
    ],
)
def test_bad_options(catalog, method, options, words):
    with pytest.raises(InvalidInputError, match=words):
        getattr(catalog, method)(wav(noise(0, 2), RATE), **options)


def test_routes(sqlite_settings):
    piece, riff = wav(cadence(45, minor=True), RATE), wav(line(RIFF, 0.48), RATE)
    with serving(sqlite_settings) as client:
        summary = client.post("/v1/analyze", files={"file": piece}).json()
        arrays = client.post("/v1/analyze?arrays=all&end_seconds=3", content=piece).json()["arrays"]
        notes = client.post("/v1/notes", content=riff).json()["notes"]
        midi = client.post("/v1/notes?format=midi", content=riff)
        assert_problem(client.post("/v1/notes", content=b"words" * 99), 415, "unreadable_audio")
    assert (summary["key"], summary["arrays"]) == ("A minor", {})
    assert summary["tempo_bpm"] == pytest.approx(120, rel=0.02)
    assert sum(summary["pitch_classes"]) == pytest.approx(1, abs=1e-3)
    assert len(arrays) == 10
    for array in arrays.values():
        assert np.shape(array["values"]) == tuple(map(len, array["axes"].values()))
    messages = list(mido.MidiFile(file=io.BytesIO(midi.content)))
    times = np.cumsum([message.time for message in messages]).round(3)
    played = [(m.note, t) for m, t in zip(messages, times, strict=True) if m.type == "note_on"]
    assert played == [(note["midi"], note["start_seconds"]) for note in notes]
    assert len(played) == len(pitches(RIFF))
