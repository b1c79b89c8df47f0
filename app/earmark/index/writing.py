"""Writes segments, from songs' hashes or by merging other segments.

Both ways sort *entries*: 64-bit numbers with a hash's key in the high half, and its position in the
low half.
"""

import io
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import chain, pairwise
from typing import IO

import numpy as np

from earmark.fingerprint.keys import KEY_BITS, to_keys
from earmark.fingerprint.pairs import Hashes
from earmark.index.directory import Directory, run_starts
from earmark.index.encoding import SEGMENT_FORMAT, decode
from earmark.index.segment import BIN_BITS, GAP_FRAMES, MAX_PAIRINGS, PAGE_BITS, IndexSegment
from earmark.support.arrays import Ints, Mask
from earmark.support.jit import kernel

# A merge sorts about this many entries at a time, which bounds its memory.
_ENTRIES_PER_BATCH = 1 << 18
# The bits that one pass of the radix sort orders by.
_RADIX_BITS = 12
# In place of a page's shift, this marks a page whose song is left out of a merge.
_DROPPED = np.iinfo(np.int64).min


def write_songs(file: IO[bytes], songs: Mapping[int, Hashes]) -> None:
    """Write a segment that holds the given songs, whose hashes are keyed by song id."""
    none = np.empty(0, np.int64)
    entries = [none]
    peaks = [none]
    pairings = []
    starts = [0]
    for hashes in songs.values():
        first = hashes.t1.astype(np.int64) + starts[-1] + GAP_FRAMES
        second = first + hashes.dt
        entries.append(to_keys(hashes).astype(np.int64) << 32 | first)
        # The lowest bit marks a hash's second peak, so that one sort also counts the pairings.
        ends = (first << BIN_BITS | hashes.f1) << 1, (second << BIN_BITS | hashes.f2) << 1 | 1
        both = _sorted_by_bits(np.concatenate(ends), range(1, int(ends[1].max()).bit_length()))
        distinct = run_starts(both >> 1)
        peaks.append(both[distinct] >> 1)
        pairings.append(np.minimum(np.add.reduceat(both & 1, distinct), MAX_PAIRINGS))
        starts.append((int(second.max()) >> PAGE_BITS) + 1 << PAGE_BITS)
    all_entries = _sorted_by_key(np.concatenate(entries), KEY_BITS)
    all_peaks = np.concatenate(peaks)
    page_positions = np.arange(0, starts[-1] + 1, 1 << PAGE_BITS)
    page_starts = np.searchsorted(all_peaks, page_positions << BIN_BITS)
    arrays = [
        [all_peaks.astype(np.uint16)],
        pairings,
        [page_starts],
        [np.array(list(songs), np.int64)],
        [np.array(starts)],
    ]
    SEGMENT_FORMAT.write(file, chain(_postings_and_directory([all_entries]), arrays))


def segment_of(songs: Mapping[int, Hashes]) -> IndexSegment:
    """Build a segment in memory from songs' hashes, keyed by song id."""
    write_songs(buffer := io.BytesIO(), songs)
    return decode(buffer.getvalue())


def write_merged(file: IO[bytes], parts: Sequence[tuple[IndexSegment, Mask]]) -> None:
    """Join segments, keeping the songs that each one's mask marks."""
    shifts = []
    peaks = []
    pairings = []
    page_sizes = []
    song_ids = []
    song_sizes = []
    end = 0
    for part, keep in parts:
        starts = part.song_starts.astype(np.int64)
        sizes = np.diff(starts)
        moved_starts = end + np.cumsum(sizes * keep) - sizes
        shift = np.repeat(np.where(keep, moved_starts - starts[:-1], _DROPPED), sizes >> PAGE_BITS)
        shifts.append(shift)
        bounds = part.page_starts[starts >> PAGE_BITS]
        songs = [slice(bounds[song], bounds[song + 1]) for song in np.flatnonzero(keep)]
        peaks += [part.peaks[song] for song in songs]
        pairings += [part.pairings[song] for song in songs]
        page_sizes.append(np.diff(part.page_starts)[shift != _DROPPED])
        song_ids.append(part.song_ids[keep])
        song_sizes.append(sizes[keep])
        end += int(sizes[keep].sum())
    entries = _merged_entries([part for part, _ in parts], shifts)
    arrays = [
        peaks,
        pairings,
        [np.cumsum(np.concatenate([[0], *page_sizes]))],
        song_ids,
        [np.cumsum(np.concatenate([[0], *song_sizes]))],
    ]
    SEGMENT_FORMAT.write(file, chain(_postings_and_directory(entries), arrays))


def _postings_and_directory(entries: Iterable[Ints]) -> Iterator[Iterable[Ints]]:
    """Yield the postings and then the directory's arrays, each in pieces, from sorted entries.

    Read the postings to their end before asking for the rest, which is counted from them.
    """
    keys = []
    counts = []

    def postings() -> Iterator[Ints]:
        for batch in entries:
            firsts = run_starts(all_keys := (batch >> 32).astype(np.int32))
            keys.append(all_keys[firsts])
            counts.append(np.diff(firsts, append=len(batch)))
            yield batch.astype(np.uint32)

    yield postings()
    for array in Directory.of(np.concatenate(keys), np.concatenate(counts)):
        yield [array]


def _merged_entries(parts: Sequence[IndexSegment], shifts: Sequence[Ints]) -> Iterator[Ints]:
    """Yield all the segments' entries in sorted batches, each page moved by its shift."""
    count = sum(len(part.postings) for part in parts)
    keys = [part.directory.keys() for part in parts]
    # Batches are equal ranges of keys. Most hashes have low keys, so extra batches are made.
    batch_bits = min((4 * count // _ENTRIES_PER_BATCH).bit_length(), KEY_BITS)
    for start, stop in pairwise(range(0, (1 << KEY_BITS) + 1, 1 << KEY_BITS - batch_bits)):
        entries = [
            _moved_entries(part.postings, own, part.directory.starts, start, stop, shift)
            for part, own, shift in zip(parts, keys, shifts, strict=True)
        ]
        yield _sorted_by_key(np.concatenate(entries), KEY_BITS - batch_bits)


def _sorted_by_key(entries: Ints, bits: int) -> Ints:
    """Sort entries by the lowest `bits` bits of their keys, which must agree in the other bits.

    The sort is stable, so entries that come in order of position stay so within each key.
    """
    return _sorted_by_bits(entries, range(32, 32 + bits))


def _sorted_by_bits(values: Ints, bits: range) -> Ints:
    """Sort `values` by a range of their bits, with a stable radix sort.

    It is several times quicker here than NumPy's sort.
    """
    for shift in bits[::_RADIX_BITS]:
        values = _counting_sort(values, shift, min(bits.stop - shift, _RADIX_BITS))
    return values


@kernel
def _counting_sort(values: Ints, shift: int, bits: int) -> Ints:
    """Return int64 `values`, of shape (values,), in stable order of `bits` bits from `shift` on."""
    mask = (1 << bits) - 1
    places = np.zeros((1 << bits) + 1, np.uint32)
    for i in range(len(values)):
        places[np.uint64(values[i] >> shift & mask) + np.uint64(1)] += 1
    for digit in range(1, len(places)):
        places[digit] += places[digit - 1]
    result = np.empty_like(values)
    for i in range(len(values)):
        own = np.uint64(values[i] >> shift & mask)
        result[places[own]] = values[i]
        places[own] += 1
    return result


@kernel
def _moved_entries(
    postings: Ints, keys: Ints, starts: Ints, start_key: int, stop_key: int, shifts: Ints
) -> Ints:
    """Return a segment's int64 entries for the keys from `start_key` up to `stop_key`, in order.

    `postings` (uint32) is the segment's. `keys` (int32, ascending) has the keys that occur in it,
    and `starts` (uint32, one longer) where their postings start. `shifts` (int64) has, for each
    page of the timeline, the frames by which its positions move, or `_DROPPED` to leave them out.
    """
    first, last = np.searchsorted(keys, start_key), np.searchsorted(keys, stop_key)
    entries = np.empty(starts[last] - starts[first], np.int64)
    found = 0
    for number in range(first, last):
        for i in range(starts[number], starts[number + 1]):
            shift = shifts[postings[i] >> PAGE_BITS]
            if shift != _DROPPED:
                entries[found] = keys[number] << 32 | postings[i] + shift
                found += 1
    return entries[:found]
