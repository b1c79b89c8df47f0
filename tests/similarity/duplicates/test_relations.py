"""Only a file that can be deleted with no loss of music is a copy."""

import numpy as np
import pytest

from benchmarks.degradations import change
from earmark.models.duplicates import Duplicate, Duplicates
from earmark.similarity.duplicates.groups import grouped
from tests.helpers.sounds import cut, mp3, music, replaced, silence, talk, wav

SONG = music(1, 40)
VOICE = talk(1, 20) * SONG.std() / talk(1, 20).std()
VERSIONS = {
    "sung": (replaced(SONG, 8, cut(SONG, 8, 20) + VOICE), (8, 28)),
    "censored": (replaced(SONG, 20, silence(1)), (20, 21)),
    "damaged": (replaced(SONG, 10, silence(12)), (10, 22)),
    "spliced": (replaced(SONG, 30, music(2, 3)), (30, 33)),
}


@pytest.mark.parametrize("name", VERSIONS)
def test_a_version_is_no_copy_and_says_where_it_differs(sqlite_catalog, name):
    samples, where = VERSIONS[name]
    for data in wav(SONG / 2), mp3(samples / 2):
        sqlite_catalog.add(data)
    (group,) = sqlite_catalog.duplicate_groups().items
    assert (group.kind, group.relation) == ("passage", "altered")
    ends = group.differences[0].song_start_seconds, group.differences[-1].song_end_seconds
    assert ends == pytest.approx(where, abs=2)


@pytest.mark.parametrize(
    ("data", "relation", "shares"),
    [
        (lambda: mp3(np.r_[silence(0.7), np.tanh(2 * SONG) / 2]), "same", (1, 1)),
        (lambda: (data := mp3(SONG))[: len(data) * 58 // 100], "cut_short", (0.58, 1)),
        (lambda: wav(cut(SONG, 10, 20)), "excerpt", (0.5, 1)),
        (lambda: wav(change(SONG, 1.04, 1.04)), "other_speed", (1, 1)),
        (lambda: wav(np.r_[music(2, 30), cut(SONG, 0, 10)]), "shared", (0.25, 0.25)),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_each_relation_has_its_name_and_true_shares(sqlite_catalog, data, relation, shares):
    song, other = sqlite_catalog.add(wav(SONG)), sqlite_catalog.add(data())
    (found,), (back,) = (sqlite_catalog.duplicates(x.id).items for x in (song, other))
    assert (found.relation, back.relation, found.whole) == (relation, relation, relation == "same")
    assert (found.share, found.other_share) == pytest.approx(shares, abs=0.04)
    assert bool(found.song.warnings) == (relation == "cut_short")


@pytest.mark.parametrize(("fidelity", "sizes"), [(0.5, [3]), (0.9, [2, 2])])
def test_two_that_differ_are_copies_only_through_a_better_one(sqlite_catalog, fidelity, sizes):
    def link(song, relation, fidelity):
        shares = {"share": 1, "other_share": 1, "ranges": []}
        return Duplicate(song=song, relation=relation, fidelity=fidelity, **shares)

    third, one, other = (sqlite_catalog.add(wav(music(seed, 2))) for seed in range(3))
    links = [
        (third, [link(one, "same", 0.7), link(other, "same", 0.7)]),
        (one, [link(other, "altered", fidelity)]),
    ]
    groups = grouped([(song, Duplicates(song_id=song.id, items=items)) for song, items in links])
    assert [len(group.members) for group in groups] == sizes
