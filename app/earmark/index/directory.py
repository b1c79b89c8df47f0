"""Finds where a key's postings lie, in three reads and without a search.

This is a succinct rank structure of two levels. Most keys never occur, so a start is stored only
for those that do. A *word* has 64 bits. Its low half is a bitmap of which of 32 consecutive numbers
occur, and its high half counts the numbers that occur before them. As dt has 32 values, the keys of
one (f1, f2) share a word. Few of those pairs occur either, so their words are found the same way.
"""

from typing import NamedTuple, Self

import numpy as np

from earmark.fingerprint.keys import KEY_BITS
from earmark.support.arrays import Ints
from earmark.support.jit import also_in_kernels, kernel

_WORD_BITS = 5
_PAIR_WORDS = 1 << KEY_BITS - 2 * _WORD_BITS


class Directory(NamedTuple):
    pair_words: Ints
    """The upper level: one word for every 32 values of (f1, f2)."""
    key_words: Ints
    """The lower level: one word for each (f1, f2) that occurs, and an empty word at the end."""
    starts: Ints
    """The index of the first posting of each key that occurs, and then the number of postings."""

    @classmethod
    def of(cls, keys: Ints, counts: Ints) -> Self:
        """Build a directory from the keys that occur, ascending, and each one's posting count."""
        pairs, key_bits = _as_bits(keys)
        groups, pair_bits = _as_bits(pairs)
        all_pair_bits = np.zeros(_PAIR_WORDS, np.int64)
        all_pair_bits[groups] = pair_bits
        return cls(_words(all_pair_bits), _words(np.append(key_bits, 0)), np.r_[0, counts].cumsum())

    @property
    def is_whole(self) -> bool:
        return len(self.pair_words) == _PAIR_WORDS and min(map(len, self)) > 0

    def keys(self) -> Ints:
        """Return the keys that occur, ascending, as int32."""
        pairs = _as_numbers(np.arange(_PAIR_WORDS), self.pair_words)
        return _as_numbers(pairs, self.key_words[:-1]).astype(np.int32)

    def look_up(self, keys: Ints, counts: Ints) -> Ints:
        """Return the start and the length of the postings of each run of consecutive keys.

        A run begins at an entry of `keys`, and has as many keys as that entry of `counts` says.
        They must differ in dt only. The result has the shape (2, *keys.shape).
        """
        return _look_up(*self, keys.ravel(), counts.ravel()).reshape(2, *keys.shape)


def run_starts(values: Ints) -> Ints:
    """Return the index at which each run of equal values begins."""
    is_new = np.ones(len(values), bool)
    np.not_equal(values[1:], values[:-1], out=is_new[1:])
    return np.flatnonzero(is_new)


def _as_bits(numbers: Ints) -> tuple[Ints, Ints]:
    """Return the groups of 32 that sorted `numbers` fall in, and a bitmap of each one's members."""
    firsts = run_starts(groups := numbers >> _WORD_BITS)
    bits = np.bitwise_or.reduceat(np.uint32(1) << (numbers & 31).astype(np.uint32), firsts)
    return groups[firsts], bits.astype(np.int64)


def _as_numbers(groups: Ints, words: Ints) -> Ints:
    """Return the numbers that are set in the bitmaps of `words`, given each word's group of 32."""
    bits = np.unpackbits(words.astype("<u4").view(np.uint8), bitorder="little").view(bool)
    places = np.flatnonzero(bits)
    return np.asarray(groups[places >> _WORD_BITS] << _WORD_BITS | places & 31)


def _words(bits: Ints) -> Ints:
    """Return each 32-bit bitmap as a word, with the count of all earlier set bits above it."""
    counts = np.bitwise_count(bits).astype(np.int64)
    return np.asarray(counts.cumsum() - counts << 32 | bits)


@kernel
def _look_up(pair_words: Ints, key_words: Ints, starts: Ints, keys: Ints, counts: Ints) -> Ints:
    """Return where each hash's postings start and how many it has, as uint32 of shape (2, hashes).

    The first three arrays are a `Directory`'s. A hash stands for `counts` (uint8) keys in a row,
    from its entry in `keys` (int32) on. Both have the shape (hashes,).

    The loops have no branch, so the processor waits for many cache misses at once. What is read is
    clamped, as a damaged file must not crash the process.
    """
    runs = np.empty((2, len(keys)), np.uint32)
    firsts, lengths = runs[0], runs[1]
    no_pair = np.uint64(len(key_words) - 1)
    last_key = np.uint64(len(starts) - 1)
    for i in range(len(keys)):
        pair, dt = keys[i] >> _WORD_BITS, keys[i] & 31
        word = pair_words[np.uint64(pair >> _WORD_BITS & _PAIR_WORDS - 1)]
        # All bits are set for a pair that does not occur, which leads to the empty last word.
        is_absent = (word >> (pair & 31) & 1) - 1
        word = key_words[min(np.uint64(_rank(word, pair & 31) | is_absent), no_pair)]
        # Until the second loop, these hold the ranks of the first key and of the one past the last.
        firsts[i] = min(np.uint64(_rank(word, dt)), last_key)
        lengths[i] = min(np.uint64(_rank(word, dt + counts[i])), last_key)
    for i in range(len(keys)):
        start, stop = starts[firsts[i]], starts[lengths[i]]
        firsts[i], lengths[i] = start, max(start, stop) - start
    return runs


@also_in_kernels
def _rank(word: int, place: int) -> int:
    """Return how many numbers occur before bit `place` of the word, earlier words included."""
    return (word >> 32) + _bit_count(np.uint64(word & (1 << place) - 1))


@also_in_kernels
def _bit_count(bits: np.uint64) -> int:
    """Count the set bits, for which Numba has no function.

    The compiler recognises these steps, and turns them into one popcount instruction.
    """
    one, two, four = np.uint64(1), np.uint64(2), np.uint64(4)
    twos = bits - (bits >> one & np.uint64(0x5555555555555555))
    fours = (twos & np.uint64(0x3333333333333333)) + (twos >> two & np.uint64(0x3333333333333333))
    eights = fours + (fours >> four) & np.uint64(0x0F0F0F0F0F0F0F0F)
    return int(np.int64(eights * np.uint64(0x0101010101010101) >> np.uint64(56)))
