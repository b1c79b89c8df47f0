"""Indexing against mere decoding, and identifying against audfprint2, on a folder of music.

The peer needs `ffmpeg` on the path, as it does by default.
"""

import resource
import subprocess
import tempfile
import time
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from statistics import median

import av
import numpy as np
import typer

from benchmarks.common import as_wav, excerpt, load, long_enough, machine, print_table
from benchmarks.peer import Audfprint
from benchmarks.service import EARMARK, Client, environment, serving, timed
from earmark.audio.ffmpeg import ANY_TAGS

_CLIP_RATE = 44_100
_PEER_SONGS = 30
_UPLOADS = 24

Row = tuple[str, str, str]


def decode_only(files: Sequence[Path]) -> float:
    """Returns the seconds of audio."""
    seconds = 0.0
    for path in files:
        with av.open(str(path), **ANY_TAGS) as container:
            stream = container.streams.audio[0]
            seconds += sum(frame.samples for frame in container.decode(stream)) / stream.rate
    return seconds


def children_cpu() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def indexing(files: Sequence[Path], data_dir: Path) -> list[Row]:
    command = [*EARMARK, "add", *map(str, files)]
    add = partial(
        subprocess.run, command, env=environment(data_dir), capture_output=True, check=True
    )
    start = time.process_time()
    seconds = decode_only(files)
    decoding, before = time.process_time() - start, children_cpu()
    wall = timed(add)
    cpu = children_cpu() - before
    size = sum(path.stat().st_size for path in data_dir.rglob("*") if path.is_file())
    return [
        ("Decoding with PyAV, one core", f"{seconds / decoding:.0f}x real time", "1"),
        ("`earmark add`, CPU time", f"{seconds / cpu:.0f}x real time", f"{cpu / decoding:.2f}"),
        ("`earmark add`, wall time", f"{seconds / wall:.0f}x real time", f"{wall / decoding:.2f}"),
        ("Database and index", f"{size / 1e6 / (seconds / 3600):.2f} MB an hour", ""),
    ]


def uploading(files: Sequence[Path], data_dir: Path) -> list[Row]:
    # Largest first, so that both connections are busy to the end.
    bodies = sorted((path.read_bytes() for path in files[:_UPLOADS]), key=len, reverse=True)
    with serving(environment(data_dir)) as server:

        def upload(body: bytes) -> int:
            return int(server.client().request("POST", "/v1/songs", body)["id"])

        def upload_all(at_once: int) -> float:
            with ThreadPoolExecutor(at_once) as pool:
                start, ids = time.perf_counter(), list(pool.map(upload, bodies))
            elapsed = time.perf_counter() - start
            for song_id in ids:
                server.client().request("DELETE", f"/v1/songs/{song_id}")
            return elapsed

        upload_all(2)
        one, two = upload_all(1), upload_all(2)
    return [
        ("Uploads, one at a time", f"{len(bodies) / one:.1f} songs a second", "1"),
        ("Uploads, two at a time", f"{len(bodies) / two:.1f} songs a second", f"{one / two:.2f}"),
    ]


def identifying(files: Sequence[Path], data_dir: Path, scratch: Path) -> list[Row]:
    """The peer holds only the songs that are asked for, which can only make it quicker."""
    rng, peer, clips = np.random.default_rng(1), Audfprint(), []
    for path in files[:: max(1, len(files) // _PEER_SONGS)]:
        peer.add(path)
        track = load(path, _CLIP_RATE)
        clips += [as_wav(excerpt(track, 5 * _CLIP_RATE, rng), _CLIP_RATE) for _ in range(4)]

    def ask(client: Client, clip: bytes) -> None:
        if not client.identify(clip):
            raise RuntimeError("A clean clip was not named.")

    def ask_peer(clip: bytes) -> float:
        (path := scratch / "clip.wav").write_bytes(clip)
        return timed(partial(peer.identify, path))

    with serving(environment(data_dir)) as server:
        client = server.client()
        ours = median(timed(partial(ask, client, clip)) for clip in clips)
    theirs = median(map(ask_peer, clips))
    return [
        ("A clean 5 s WAV, audfprint2 in process", f"{theirs * 1e3:.1f} ms", "1"),
        ("The same, Earmark over HTTP", f"{ours * 1e3:.1f} ms", f"{ours / theirs:.3f}"),
    ]


def main(folders: list[Path]) -> None:
    files = long_enough(folders)
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        rows = uploading(files, scratch / "uploads")
        rows = indexing(files, scratch / "data") + rows
        rows += identifying(files, scratch / "data", scratch)
    print(f"{len(files)} songs, on {machine()}\n")
    print_table(("What", "Measured", "Ratio"), rows)


if __name__ == "__main__":
    typer.run(main)
