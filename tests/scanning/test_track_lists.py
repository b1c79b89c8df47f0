import shutil
import subprocess
from datetime import UTC, datetime

import numpy as np
import pytest

from earmark.folders.cue_sheets import parse_sheet
from earmark.models.scans import Scan, Segment
from earmark.models.songs import Song
from earmark.scanning.formats import formatted
from tests.helpers.servers import serving
from tests.helpers.sounds import chapters_in, music, wav

ODD = 'Say "A=B"; #1 \\'
NAMES = {1: ("Ana", "First"), 2: ("Bruno", ODD), 3: (None, "Edit"), 4: (None, "Long <mix>")}


def scan_of(seconds, *plays):
    def segment(song_id, start, end, rivals=()):
        artist, title = NAMES[song_id]
        fields = dict.fromkeys(["external_id", "album"]) | {"metadata": {}, "warnings": []}
        made = datetime(2026, 1, 1, tzinfo=UTC)
        song = Song(
            id=song_id,
            title=title,
            artist=artist,
            duration_seconds=1,
            hash_count=1,
            created_at=made,
            **fields,
        )
        return Segment.model_construct(
            song=song, start_seconds=start, end_seconds=end, rivals=rivals
        )

    return Scan(segments=[segment(*x) for x in plays], duration_seconds=seconds, warnings=[])


SET = scan_of(
    3800, (1, 3, 60), (1, 62, 130), (2, 110, 200), (3, 3601, 3700, [4]), (4, 3602, 3795, [3])
)


def test_one_entry_a_track_from_the_start_to_the_end():
    assert formatted(SET, "text", None).splitlines() == [
        "0:00 Ana - First",
        f"2:00 Bruno - {ODD}",
        "3:20 ID",
        "1:00:01 Edit / Long \u2039mix\u203a",
    ]
    chapters = chapters_in(formatted(SET, "ffmetadata", None).encode())
    assert [(title.strip(), *times) for title, *times in chapters] == [
        ("Ana - First", 0, 120),
        (f"Bruno - {ODD}", 120, 200),
        ("ID", 200, 3601),
        ("Edit / Long <mix>", 3601, 3800),
    ]


def test_no_chapter_under_a_video_is_shorter_than_ten_seconds():
    scan = scan_of(100, (3, 0, 4), (1, 4, 50), (4, 50, 56), (2, 56, 100))
    assert [x.split()[:4] for x in formatted(scan, "text", None).splitlines()] == [
        ["0:00", "Edit", "/", "Ana"],
        ["0:56", "Bruno", "-", "Say"],
    ]
    assert formatted(scan_of(5), "text", None) == "0:00 ID\n"


@pytest.mark.skipif(not shutil.which("cueprint"), reason="cuetools is not installed.")
def test_cuetools_reads_the_sheet():
    def read(*command):
        sheet = formatted(SET, "cue", "/sets/my set.mp3")
        done = subprocess.run(
            command, input=sheet.encode(), capture_output=True, timeout=30, check=True
        )
        assert not done.stderr
        return [line.strip() for line in done.stdout.decode().splitlines()]

    assert read("cueprint", "-i", "cue", "-d", "", "-t", "%f|%p|%t\\n") == [
        "my set.mp3|Ana|First",
        "my set.mp3|Bruno|Say \u201cA=B\u201d; #1 \\",
        "my set.mp3||ID",
        "my set.mp3||Edit / Long <mix>",
    ]
    assert read("cuebreakpoints", "-i", "cue") == ["2:00.00", "3:20.00", "60:01.00"]


def test_the_route_gives_each_format(sqlite_settings):
    files = {"file": ("set.wav", wav(np.r_[music(1, 12), music(2, 12)]))}
    with serving(sqlite_settings) as client:
        client.post("/v1/songs?title=One", content=wav(music(1, 12)))
        assert client.post("/v1/scan/text", files=files).text == "0:00 One\n0:12 ID\n"
        sheet = client.post("/v1/scan", files=files, data={"format": "cue"}).text
    assert [x.tags["title"] for x in parse_sheet(sheet)["set.wav"]] == ["One", "ID"]
