import csv
import io
import struct
from fractions import Fraction

import av
import numpy as np
import pytest
import sqlalchemy as sa

from earmark import Catalog
from earmark.audio.demo import RATE
from earmark.folders import sync
from earmark.folders.cue_sheets import parse_sheet
from earmark.models.plays import plays_as_csv
from tests.helpers.logs import URL
from tests.helpers.sounds import bare_mp3, encode, mp3, music, wav
from tests.helpers.tags import apev2, id3v1, id3v2

ISRC = "GBAYE0601498"
TAGS = {"year": "2006", "genre": "Jazz", "isrc": ISRC, "track": "3", "composer": "Cole"}
ALBUM = np.r_[music(1, 4), music(2, 4)]
SHEET = """REM DATE 1999
PERFORMER "Joni"
FILE "CDImage.wav" WAVE
TRACK 01 AUDIO
TITLE "All I Want"
ISRC USRE10000001
INDEX 01 00:00:00
TRACK 02 AUDIO
TITLE "Blue"
INDEX 01 {}
"""


def titles(catalog):
    return [song.title for song in catalog.songs().items]


@pytest.mark.parametrize(
    "audio",
    [
        id3v2(
            3,
            4,
            TIT2=b"Tram",
            TPE1=b"Ana\0Bruno",
            TDRC=b"2006-05-01",
            TCON=b"Jazz",
            TSRC=ISRC.encode(),
            TRCK=b"3/12",
            TCOM=b"Cole",
        )
        + bare_mp3(1),
        bare_mp3(1)
        + apev2(Title=b"Tram", Artist=b"Ana\0Bruno", **{k: v.encode() for k, v in TAGS.items()})
        + id3v1(b"Tr"),
        encode(music(1, 3), "flac", "flac", tags=TAGS | {"title": "Tram", "artist": "Ana; Bruno"}),
    ],
    ids=["ID3v2.4", "APEv2", "FLAC"],
)
def test_every_value_and_every_tag_is_read(catalog, audio):
    song = catalog.add(audio)
    assert (song.title, song.artist, song.tags, song.warnings) == ("Tram", "Ana; Bruno", TAGS, [])


def test_a_rerun_fills_tags_in_and_they_reach_reports_and_exports(
    catalog, earmark, music_folder, monkeypatch, tmp_path
):
    audio = encode(music(1, 6), "flac", "flac", tags=TAGS)
    (music_folder / "a.flac").write_bytes(audio)
    with monkeypatch.context() as earlier:
        earlier.setattr(sync, "_READING", "")
        earmark("add", music_folder)
    with catalog._runtime.database.writing() as connection:
        connection.execute(sa.text("UPDATE songs SET tags = '{}'"))
    assert "Updated" in earmark("add", music_folder)
    assert "Updated" not in earmark("add", music_folder)
    catalog.scan(
        audio, stream_id=catalog.streams.add(URL).id, started_at="2026-01-01", max_change=0
    )
    for table in (
        catalog.airplay.report().as_csv(),
        plays_as_csv(catalog.airplay.plays().items, "UTC"),
    ):
        assert [row[-1] for row in csv.reader(io.StringIO(table))] == ["isrc", ISRC]
    catalog.export_to(tmp_path / "export")
    with Catalog.open(f"sqlite:///{tmp_path}/other.db", data_dir=tmp_path / "other") as other:
        other.import_from(tmp_path / "export")
        assert other.get(1).tags == TAGS


@pytest.mark.parametrize("kind", ["FLAC", "APEv2, naming no file"])
def test_a_cue_sheet_in_the_tags_gives_tracks(catalog, earmark, music_folder, kind):
    sheet = SHEET.format("00:04:00")
    if kind == "FLAC":
        audio = encode(ALBUM, "flac", "flac", tags={"CUESHEET": sheet})
    else:
        audio = mp3(ALBUM) + apev2(Cuesheet=sheet.replace("FILE", "REM").encode())
    (music_folder / "album.flac").write_bytes(audio)
    (music_folder / "album.cue").write_text(SHEET.format("03:35:00"))
    earmark("add", music_folder)
    assert "0 added, 2 already stored" in earmark("add", music_folder)
    assert titles(catalog) == ["All I Want", "Blue"]
    assert catalog.get(1).tags == {
        "year": "1999",
        "isrc": "USRE10000001",
        "track": "1",
        "album_artist": "Joni",
    }


def test_so_does_a_flacs_cue_sheet_block(catalog, earmark, music_folder):
    def track(number, sample, indexes):
        return struct.pack(">QB12s14xB", sample, number, b"", indexes) + indexes * index

    flac, index = wav(ALBUM, format="FLAC"), struct.pack(">QB3x", 0, 1)
    block = bytes(395) + b"\3" + track(1, 0, 1) + track(2, 4 * RATE, 1) + track(255, 8 * RATE, 0)
    header = b"\5" + len(block).to_bytes(3)
    (music_folder / "album.flac").write_bytes(flac[:42] + header + block + flac[42:])
    earmark("add", music_folder)
    assert titles(catalog) == ["Track 1", "Track 2"]


def test_chapters_become_songs_if_asked_and_stay_so(catalog, earmark, music_folder):
    starts = 0, 37, 40, 80
    with av.open(str(book := music_folder / "book.m4b"), "w", "ipod") as output:
        stream = output.add_stream("aac", RATE, layout="mono")
        output.set_chapters(
            [
                {
                    "id": n,
                    "start": starts[n],
                    "end": starts[n + 1],
                    "time_base": Fraction(1, 10),
                    "metadata": {"title": title},
                }
                for n, title in enumerate(["One", "Blip", "Two"])
            ]
        )
        frame = av.AudioFrame.from_ndarray(ALBUM[None], "flt", "mono")
        frame.sample_rate, frame.pts = RATE, 0
        output.mux([*stream.encode(frame), *stream.encode(None)])
    earmark("add", book)
    assert titles(catalog) == ["book"]
    earmark("add", book, "--chapters", "--prune", "--yes")
    book.touch()
    earmark("add", book, "--prune", "--yes")
    assert titles(catalog) == ["One", "Two"]


@pytest.mark.parametrize(("second", "others"), [("03:35:00", []), ("00:04:00", ["All I Want"])])
def test_a_track_that_has_its_albums_name_is_not_chopped_up(
    catalog, earmark, music_folder, second, others
):
    (music_folder / "Blue.cue").write_text(SHEET.format(second))
    (music_folder / "Blue.flac").write_bytes(wav(ALBUM, format="FLAC"))
    for name in others:
        (music_folder / f"{name}.flac").write_bytes(wav(music(3, 3), format="FLAC"))
    assert ("runs past its end" in earmark("add", music_folder)) == (not others)
    assert {x.title: x.duration_seconds for x in catalog.songs().items} == {
        "Blue": 8
    } | dict.fromkeys(others, 3)


def test_a_wav_of_36_bits(catalog):
    samples = (
        (music(1, 4).astype(float) * 2**38)
        .astype("<i8")
        .view(np.uint8)
        .reshape(-1, 8)[:, :5]
        .tobytes()
    )
    header = struct.pack(
        "<4sI4s4sIHHIIHH",
        b"RIFF",
        36 + len(samples),
        b"WAVE",
        b"fmt ",
        16,
        1,
        1,
        RATE,
        5 * RATE,
        5,
        36,
    )
    song = catalog.add(header + struct.pack("<4sI", b"data", len(samples)) + samples)
    assert (song.duration_seconds, song.warnings) == (4, [])
    assert catalog.identify(wav(music(1, 4))).match.fidelity > 0.95


@pytest.mark.parametrize("space", ["\xa0", "\t", "\u3000", "\u202f "])
def test_any_space_parts_a_cue_sheets_words(space):
    sheet = "REM GENRE Folk\n" + SHEET.format("00:04:00")
    quoted_apart = sheet.split('"')
    quoted_apart[::2] = [part.replace(" ", space) for part in quoted_apart[::2]]
    assert parse_sheet('"'.join(quoted_apart)) == parse_sheet(sheet)
    assert parse_sheet(sheet)["CDImage.wav"][1].other_tags["genre"] == "Folk"
