import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from earmark.fingerprint.keys import KEY_BITS
from earmark.index.directory import Directory, _look_up
from tests.helpers.arrays import read_only, rngs

# Each end of a word, and of all keys.
PAIRS = np.array([0, 1, 30, 31, 32, 33, 63, 64, 5000, (1 << KEY_BITS - 5) - 1])


def keys_of(rng, pairs, count):
    return (32 * rng.choice(pairs, count) + rng.integers(0, 32, count)).astype(np.int32)


def as_stored(pair_words, key_words, starts):
    return read_only(pair_words, "i8"), read_only(key_words, "i8"), read_only(starts, "u4")


def hashes(rng, count):
    keys = keys_of(rng, PAIRS, count)
    return keys, rng.integers(0, 32 - keys % 32, endpoint=True).astype(np.uint8)


@given(rngs, st.integers(0, 600), st.integers(0, 100))
def test_a_look_up_finds_what_a_binary_search_does(rng, posting_count, hash_count):
    key_of_posting = np.sort(keys_of(rng, rng.choice(PAIRS, 5), posting_count))
    directory = Directory.of(*np.unique(key_of_posting, return_counts=True))
    keys, counts = hashes(rng, hash_count)
    starts, lengths = _look_up(*as_stored(*directory), keys, counts)
    first, stop = np.searchsorted(key_of_posting, [keys, keys + counts])
    np.testing.assert_array_equal(lengths, stop - first)
    np.testing.assert_array_equal(starts[lengths > 0], first[lengths > 0])


@given(rngs, st.integers(0, 2))
def test_a_damaged_directory_gives_only_runs_between_its_own_starts(rng, damaged):
    arrays = list(Directory.of(*np.unique(keys_of(rng, PAIRS, 100), return_counts=True)))
    arrays[damaged] = np.frombuffer(rng.bytes(arrays[damaged].nbytes), np.int64)
    arrays = as_stored(*arrays)
    starts, lengths = _look_up(*arrays, *hashes(rng, 100)).astype(np.int64)
    assert {*starts, *(starts + lengths)} <= set(arrays[2].tolist())
