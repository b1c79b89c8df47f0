"""Which copy is advised to keep, among files and uploads."""

import io

import numpy as np
import pytest
import soundfile
import soxr

from earmark import Catalog
from earmark.audio.demo import RATE
from tests.helpers.sounds import music

CD_RATE = 44_100


@pytest.fixture(scope="module")
def encodings():
    song = soxr.resample(music(1, 8), RATE, CD_RATE)
    song += 0.003 * np.random.default_rng(1).standard_normal(len(song), np.float32)  # Cymbals.

    def as_mp3(level):
        options = {"compression_level": level, "bitrate_mode": "CONSTANT"}
        soundfile.write(file := io.BytesIO(), song, CD_RATE, format="MP3", **options)
        return file.getvalue()

    def as_flac(samples):
        soundfile.write(file := io.BytesIO(), samples, CD_RATE, format="FLAC")
        return file.getvalue()

    poor = as_mp3(0.95)
    return {
        "true.flac": as_flac(song),
        "good.mp3": as_mp3(0),
        "poor.mp3": poor,
        "false.flac": as_flac(soundfile.read(io.BytesIO(poor))[0]),
    }


def advice(catalog):
    (group,) = catalog.duplicate_groups(max_change=0).items
    return [
        (getattr(copy, "path", None) or copy.name, copy.keep_reason)
        for member in group.members
        for copy in [*member.files, member.upload]
        if copy and copy.keep
    ]


def test_a_lossless_file_of_a_poor_encoding_is_not_kept(sqlite_catalog, encodings):
    for name in "false.flac", "good.mp3":
        sqlite_catalog.files.add(encodings[name], path=name)
    assert advice(sqlite_catalog) == [("good.mp3", "the fullest in sound")]
    sqlite_catalog.files.add(encodings["true.flac"], path="true.flac")
    assert [name for name, _ in advice(sqlite_catalog)] == ["true.flac"]


def test_an_upload_is_judged_too_unless_its_format_is_unknown(catalog, sql, encodings, tmp_path):
    catalog.files.add(encodings["poor.mp3"], path="poor.mp3")
    catalog.get_or_add(encodings["true.flac"], filename="C:\\Music\\true.flac")
    assert advice(catalog) == [("true.flac", "lossless")]
    catalog.export_to(export := io.BytesIO())
    with Catalog.open(data_dir=tmp_path / "other") as other:
        other.import_from(export)
        assert advice(other) == advice(catalog)
    without_secrets = Catalog(catalog._runtime, shows_secrets=False).in_collection("default")
    assert advice(without_secrets) == [(None, "lossless")]
    catalog.replace_audio(2, encodings["good.mp3"], filename="good.mp3")
    assert advice(catalog) == [("good.mp3", "of the highest bit rate")]
    sql("UPDATE songs SET upload = NULL")
    assert advice(catalog) == []
