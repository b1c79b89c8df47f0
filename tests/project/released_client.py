"""A program that was written against a release: it calls every method of that release's `Client`.

It runs with the release on its path, and prints where its `earmark` came from.
"""

import inspect
import io
import sys

import numpy as np

import earmark
from earmark.errors import SongNotFoundError
from tests.helpers.series import series
from tests.helpers.sounds import cut, mp3, music, silence, wav

SONG, OTHER = music(1, 12), music(2, 12)
called = set()


def watch(handle):
    """Note which of its methods are called. Returns them all."""

    def noting(method):
        return lambda *args, **keywords: (
            called.add(method.__qualname__) or method(*args, **keywords)
        )

    kind = type(handle)
    methods = {k: v for k, v in inspect.getmembers(kind, inspect.isfunction) if k[0] != "_"}
    for name, method in methods.items():
        setattr(kind, name, noting(method))
    return {method.__qualname__ for method in methods.values()}


def use_songs(client):
    client.ready()
    song = client.add(wav(SONG), title="Night Tram", metadata={"a": 1})
    assert client.get_or_add(wav(SONG)) == (client.get(song.id), False)
    assert client.update(song.id, artist="Ana").artist == "Ana"
    spare = client.add(wav(music(3, 2)))
    assert client.replace_audio(spare.id, wav(music(4, 3))).duration_seconds == 3
    client.remove(spare.id)
    try:
        client.get(spare.id)
    except SongNotFoundError:
        assert [x.id for x in client.songs("tram").items] == [song.id]
    assert len(list(client.fingerprint(song.id))) == client.stats().hash_count
    assert client.identify(wav(cut(SONG, 3, 5))).match.song.id == song.id
    assert [event.event for event in client.listen([wav(SONG)])] == ["match", "end"]
    assert client.compare(wav(SONG), wav(cut(SONG, 3, 8))).ranges
    assert client.analyze(wav(SONG)).key
    assert client.notes(wav(SONG), end_seconds=2).notes
    assert client.plot("match", wav(SONG)).startswith(b"\x89PNG")
    assert client.parallel_adds() > 0


def use_files(client):
    muted = np.r_[cut(SONG, 0, 5), silence(2), cut(SONG, 7, 5)]
    for name, data in {
        "copy": mp3(SONG),
        "muted": wav(muted),
        "part": wav(cut(SONG, 0, 8)),
    }.items():
        assert client.files.add(data, path=f"/{name}").songs
    assert len(client.duplicates(1).items) == 3
    assert {group.kind for group in client.duplicate_groups().items} == {"copies", "passage"}
    client.files.forget(client.files.list().items[0].id)


def use_the_log(client):
    stream = client.streams.add("https://radio.example/live")
    assert client.streams.update(stream.id, paused=True) == client.streams.get(stream.id)
    webhook = client.webhooks.add("https://hooks.example")
    song = client.add(wav(OTHER))
    (segment,) = client.scan(wav(OTHER), stream_id=stream.id, started_at="2025-01-31").segments
    (play,) = client.airplay.plays(stream_id=stream.id, song_id=song.id).items
    assert segment.song == play.song == song
    assert client.airplay.outages(start="2025-01-01").items
    for by in "song", "stream", "day":
        assert sum(row.plays for row in client.airplay.report(by=by).items) == 1
    assert (len(client.streams.list().items), client.webhooks.list().items[0].pending) == (1, 1)
    client.webhooks.remove(webhook.id)
    client.streams.remove(stream.id)


def use_kept_audio(bay):
    (play,) = bay.airplay.plays().items
    assert bay.airplay.audio(play.id, margin_seconds=1).read(4) == b"RIFF"
    assert bay.streams.audio(play.stream_id, play.started_at, play.ended_at).read(4) == b"RIFF"
    assert "<table" in bay.airplay.statement()
    assert bay.airplay.update_play(play.id, rejected=True, note="A test.").rejected
    one, other = bay.repeats.list().items
    assert bay.repeats.audio(one.id).read(4) == b"RIFF"
    assert bay.repeats.name(one.id, title="Bank").title == "Bank"
    bay.repeats.dismiss(other.id)
    assert bay.repeats.list().items == []


def use_what_b5d31da_added(client):
    bay = client.in_collection("bay")
    use_kept_audio(bay)
    episodes = {name: wav(samples) for name, (samples, _) in series().items()}
    assert len(client.repeats.find(episodes).items) == 5
    stored = bay.songs().items[0]
    assert bay.covers(stored.id).items == bay.covers(wav(music(5, 30))).items == []
    key = client.keys.update(client.keys.add(collection="bay").id, name="Phone")
    assert client.keys.rotate(key.id).name == "Phone"


def administer(client):
    client.collections.add("acme")
    assert client.collections.update("acme", max_songs=9) == client.collections.get("acme")
    assert client.in_collection("acme").stats().song_count == 0
    key = client.keys.add(collection="acme")
    assert [x.id for x in client.keys.list().items] == [key.id]
    client.keys.revoke(key.id)
    client.collections.remove("acme")
    assert len(client.collections.list().items) == 1
    count = client.export_to(backup := io.BytesIO())
    assert client.import_from(io.BytesIO(backup.getvalue())).already_stored == count
    assert client.check(repair=True).faults == []


if __name__ == "__main__":
    with earmark.Client(sys.argv[1], "admin-secret") as client:
        handles = [client, *(x for name, x in vars(client).items() if name[0] != "_")]
        methods = set().union(*map(watch, handles))
        if hasattr(client, "repeats"):
            use_what_b5d31da_added(client)
        client.collections.remove("bay")
        for part in use_songs, use_files, use_the_log, administer:
            part(client)
    assert called == methods, methods - called
    print(earmark.__file__)  # noqa: T201
