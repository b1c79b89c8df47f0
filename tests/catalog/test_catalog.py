"""What takes `catalog` here also runs against a server, through `Client`."""

import os
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from earmark import Catalog
from earmark.audio.chunks import CUT_OFF
from earmark.audio.demo import RATE, add_noise
from earmark.errors import (
    InvalidInputError,
    SongConflictError,
    SongNotFoundError,
    UnfindableSongError,
)
from tests.helpers.sounds import cut, encode, mp3, music, silence, wav


@pytest.fixture
def catalog(any_catalog):
    return any_catalog


def short(seed):
    return wav(music(seed, 2))


def titles(page):
    return [song.title for song in page.items]


@pytest.mark.parametrize("preset", ["default", "classic"])
def test_a_noisy_clip_is_named_and_placed(settings, preset):
    with Catalog(settings.model_copy(update={"preset": preset})) as catalog:
        songs = [catalog.add(wav(music(seed))) for seed in range(3)]
        result = catalog.identify(wav(add_noise(cut(music(1), 7.3, 5), 0, seed=0)))
        assert result.match.song == songs[1]
        assert result.match.offset_seconds == pytest.approx(7.3, abs=0.02)
        assert (result.alternatives, result.reason, result.duration_seconds) == ([], None, 5)
        assert catalog.identify(wav(cut(music(9), 3, 5))).match is None
        assert catalog.stats().parameters["preset"] == preset


def test_no_match_has_a_reason(catalog):
    assert catalog.identify(short(1)).reason == "empty_catalog"
    catalog.add(short(1))
    assert catalog.identify(short(2)).reason == "unknown"
    assert catalog.identify(wav(silence(3))).reason == "silent"
    assert catalog.identify(wav(music(1, 2)[:2000])).reason == "too_short"


def test_a_song_keeps_what_it_was_given(catalog):
    fields = {
        "title": "Ünï 曲 🎵",
        "artist": "'; DROP TABLE songs; --",
        "album": "ألبوم",
        "external_id": "ключ/1",
        "metadata": {"z": [1, 2.5, None, {"nul": "a\0b"}], "a": 10**30},
    }
    song = catalog.add(short(1), **fields)
    assert song.model_dump(include=set(fields)) == fields
    assert song.duration_seconds == 2
    assert abs(song.created_at - datetime.now(UTC)) < timedelta(minutes=5)
    assert catalog.get(song.id) == song


@pytest.mark.parametrize("format", ["mp3", "flac", "ogg", "ipod", "wav"])
def test_details_default_to_tags(sqlite_catalog, format):
    codec = {"mp3": "libmp3lame", "ipod": "aac", "wav": "pcm_s16le"}.get(format, "flac")
    tags = {"title": "夜曲", "artist": "Tagged", "album": "Album"}
    song = sqlite_catalog.add(encode(music(1, 2), format, codec, tags=tags), artist="Given")
    assert (song.title, song.artist, song.album) == ("夜曲", "Given", "Album")


def test_broken_text_is_mended_alike_on_both_databases(catalog, tmp_path):
    latin_1 = encode(music(1, 2), "ogg", "flac", tags={"title": os.fsdecode(b"Apn\xe9e")})
    assert catalog.add(latin_1).title == "Apnée"
    with_nul = mp3(music(2, 2), tags={"title": "one#two"}).replace(b"one#two", b"one\0two")
    assert catalog.add(with_nul).title == "one; two"
    assert catalog.add(short(3), title="one\0two\0").title == "one two"
    (path := tmp_path / os.fsdecode(b"Caf\xe9.take 2.wav")).write_bytes(short(4))
    assert catalog.add(path).title == "Café.take 2"
    assert titles(catalog.songs("one\0two")) == ["one; two", "one two"]
    assert catalog.songs(external_id="a\0").items == []


@pytest.mark.parametrize(
    "fields",
    [
        {"external_id": "a\0b"},
        {"external_id": ""},
        {"external_id": "x" * 501},
        {"title": "x" * 1001},
        {"metadata": [1]},
        {"metadata": {"x": float("nan")}},
        {"metadata": {"x": "\ud800"}},
        {"metadata": {"x": "x" * 70_000}},
        {"colour": "red"},
    ],
    ids=lambda fields: next(iter(fields)),
)
def test_bad_details_are_refused_by_name(sqlite_catalog, fields):
    with pytest.raises(InvalidInputError, match=next(iter(fields))):
        sqlite_catalog.add(short(1), **fields)


def test_the_same_bytes_are_stored_once(catalog):
    with ThreadPoolExecutor(4) as pool:
        results = list(pool.map(lambda _: catalog.get_or_add(short(1), external_id="a"), range(4)))
    assert sorted(created for _, created in results) == [False, False, False, True]
    assert [song for song, _ in results] == 4 * [catalog.add(short(1), title="Ignored")]


def test_an_external_id_names_one_recording(catalog):
    first, second = catalog.add(short(1), external_id="a"), catalog.add(short(2))
    for attempt, named in (
        (lambda: catalog.add(short(3), external_id="a"), first),
        (lambda: catalog.add(short(1), external_id="b"), first),
        (lambda: catalog.add(short(2), external_id="b"), second),
        (lambda: catalog.update(second.id, external_id="a"), first),
    ):
        with pytest.raises(SongConflictError, match=f"song {named.id}") as conflict:
            attempt()
        assert conflict.value.song_id == named.id
    assert catalog.songs().items == [first, second]


@pytest.mark.parametrize(
    ("samples", "cause"),
    [
        (music(1, 2)[:5000], "too short"),
        (silence(10), "silent"),
        (silence(10) + 0.3, "silent"),
        (np.random.default_rng(0).integers(-1, 2, 200_000).astype(np.int16), "silent"),
        (0.9 * np.sin(2 * np.pi * 1000 * np.arange(10 * RATE) / RATE), "steady tone"),
    ],
    ids=["short", "zeros", "constant", "dither", "tone"],
)
def test_a_song_that_could_never_be_found_is_refused(sqlite_catalog, samples, cause):
    with pytest.raises(UnfindableSongError, match=cause):
        sqlite_catalog.add(wav(samples))
    assert sqlite_catalog.stats().song_count == 0


def test_a_partly_read_song_says_so(catalog):
    song = catalog.add(wav(music(1))[:200_000])
    assert catalog.get(song.id).warnings == [CUT_OFF]


def test_update_changes_only_what_is_given(catalog):
    song = catalog.add(short(1), title="Old", artist="Kept", album="Gone", metadata={"a": 1})
    changes = {"title": "New", "album": None, "metadata": {"b": 2}}
    assert catalog.update(song.id, **changes) == song.model_copy(update=changes)
    assert (titles(catalog.songs("new kept")), titles(catalog.songs("old"))) == (["New"], [])


def test_a_removed_song_leaves_no_hashes(settings, sql):
    with Catalog(settings) as catalog:
        catalog.remove(catalog.add(short(1)).id)
    assert sql("SELECT count(*) FROM hash_blocks") == [(0,)]


def test_a_removed_song_is_gone_and_its_id_is_not_reused(catalog):
    song = catalog.add(short(1))
    assert catalog.identify(short(1)).match
    catalog.remove(song.id)
    assert catalog.identify(short(1)).match is None
    assert catalog.add(short(1)).id > song.id


@pytest.mark.parametrize("song_id", [1, 0, -1, 2**31, 2**70])
def test_a_missing_song_is_reported(catalog, song_id):
    for method in (catalog.get, catalog.update, catalog.remove, catalog.fingerprint):
        with pytest.raises(SongNotFoundError):
            method(song_id)


def test_search_ignores_case_and_accents_and_has_no_wildcards(catalog):
    names = ["Écoute", "ЗВЕЗДА", "Straße", "100% a_b", "back\\slash", "夜曲"]
    for seed, name in enumerate(names):
        catalog.add(short(seed), title=name, external_id=f"key{seed}")
    for words, name in zip(["ECOUTE", "звезда", "strasse", "%", "\\", "曲"], names, strict=True):
        assert titles(catalog.songs(words)) == [name]
    assert titles(catalog.songs("_")) == ["100% a_b"]
    assert titles(catalog.songs(external_id="key1")) == ["ЗВЕЗДА"]
    assert titles(catalog.songs(external_id="KEY1")) == []


def test_pages_survive_a_removal(catalog):
    songs = [catalog.add(short(seed)) for seed in range(4)]
    first = catalog.songs(limit=2)
    catalog.remove(songs[1].id)
    second = catalog.songs(limit=2, cursor=first.next_cursor)
    assert first.items + second.items == songs
    assert second.next_cursor is None


def test_every_order_goes_on_through_its_pages(catalog):
    for seed, (title, artist) in enumerate([("á b", None), ("C", "x"), ("a", "Y")]):
        catalog.add(wav(music(seed, [2, 4, 3][seed])), title=title, artist=artist)
    orders = {"oldest": "123", "newest": "321", "title": "312", "artist": "231", "longest": "231"}
    for sort, expected in orders.items():
        first = catalog.songs(sort=sort, limit=2)
        second = catalog.songs(sort=sort, limit=2, cursor=first.next_cursor)
        assert "".join(str(song.id) for song in first.items + second.items) == expected
        assert second.next_cursor is None
    newest = catalog.songs(sort="newest", limit=2)
    catalog.add(short(9))
    assert titles(catalog.songs(sort="newest", cursor=newest.next_cursor)) == ["á b"]


def test_sqlite_sorts_artists_without_case_or_accents(sqlite_catalog):
    artists = ["abba", "Édith", "Eno", "Zappa", "аквариум", "Браво", None]
    for seed, artist in enumerate(reversed(artists)):
        sqlite_catalog.add(short(seed), artist=artist)
    assert [song.artist for song in sqlite_catalog.songs(sort="artist").items] == artists


def test_stats_add_up(catalog):
    songs = [catalog.add(short(seed)) for seed in range(2)]
    stats = catalog.stats()
    assert (stats.song_count, stats.duration_seconds) == (2, 4)
    assert stats.hash_count == sum(song.hash_count for song in songs)


def test_new_audio_keeps_the_id_and_the_fields(catalog):
    old = catalog.add(short(1), title="Kept", external_id="a", metadata={"a": 1})
    other = catalog.add(short(3))
    assert catalog.identify(short(1)).match.song == old
    new = catalog.replace_audio(old.id, wav(music(2, 4)))
    assert new == old.model_copy(update={"duration_seconds": 4, "hash_count": new.hash_count})
    assert len(list(catalog.fingerprint(old.id))) == new.hash_count != old.hash_count
    assert catalog.identify(short(1)).match is None
    assert catalog.identify(wav(music(2, 4))).match.song == new
    assert catalog.replace_audio(old.id, wav(music(2, 4))) == new
    assert catalog.get_or_add(wav(music(2, 4))) == (new, False)
    for song_id, audio, error in (
        (old.id, short(3), SongConflictError),
        (old.id, wav(silence(3)), UnfindableSongError),
        (99, short(4), SongNotFoundError),
    ):
        with pytest.raises(error):
            catalog.replace_audio(song_id, audio)
    assert catalog.songs().items == [new, other]
    assert catalog.check(repair=True).faults == catalog.check().faults == []


def test_a_song_is_found_all_the_while_that_it_is_replaced(catalog):
    takes = [wav(cut(music(1), 0, seconds)) for seconds in (4, 5)]
    song = catalog.add(takes[1])
    with ThreadPoolExecutor() as pool:
        replacing = pool.submit(lambda: [catalog.replace_audio(song.id, x) for x in 12 * takes])
        while not replacing.done():
            result = catalog.identify(wav(cut(music(1), 1, 2)), passes=1)
            assert (result.match.song.id, result.alternatives) == (song.id, [])
    assert replacing.result()[-1] == song
