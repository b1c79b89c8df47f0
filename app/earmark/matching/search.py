"""Running the passes over a clip until one is sure."""

from collections.abc import Collection, Generator, Iterator, Sequence
from contextlib import closing
from typing import NamedTuple

import numpy as np

from earmark.matching.alignment import Alignment, fit_offset, fit_speed, polish
from earmark.matching.ballots import BINS_PER_SONG
from earmark.matching.clip import Clip
from earmark.matching.confidence import (
    REPLAYED_CONFIDENCE,
    ClipKind,
    confidence,
    may_be_replayed,
    merit,
)
from earmark.matching.passes import PASSES, Pass, narrowed, propose
from earmark.matching.verify import Verification, verify
from earmark.matching.vote import Searchable
from earmark.models.matches import SearchOptions
from earmark.models.scans import ScanOptions
from earmark.support.threads import Headcount, in_threads

_SEARCHING, _MOST_THREADS = Headcount(), 3
_MAX_SONGS = 10
_APART_FRAMES = 16
# At most. Where a song overlaps only the edge of a clip, the clip is as good as short.
_FRAMES_PER_PEAK = 1.3
# Below this, a candidate seldom reaches a useful confidence, so few are verified.
_PROMISING_Z = 4.5
# The share of the clip's peaks that must be accounted for, to stop after a pass. After the first,
# a second song could hide in the rest. Within the third, the right speed may be yet to come.
_ENOUGH_EXPLAINED = {1: 0.6, 2: 0, 3: 0.25}
# No wrong speed has this much.
_RIGHT_SPEED_FIDELITY = 0.6
# Trying many speeds always gains a little. A change is real if it gains this much z, or 5%,
_REAL_GAIN = 1.0
# and if it then accounts for this many times the peaks.
_REAL_PEAK_GAIN = 1.15


class Finding(NamedTuple):
    alignment: Alignment
    section: range
    check: Verification
    votes: int
    confidence: float

    @property
    def song_id(self) -> int:
        return self.alignment.song.id


class Findings(NamedTuple):
    sure: list[Finding]
    doubtful: list[Finding]
    """The candidates of pass 2 that fell short."""


def search(clip: Clip, index: Searchable, options: SearchOptions, cores: int = 1) -> list[Finding]:
    """The songs in the clip, each once; the one that accounts for most of it first.

    It shares the cores with the other clips that are being searched.
    """
    found: dict[int, Finding] = {}
    passes = narrowed(tuple(x for x in PASSES if x.number <= options.passes), options.max_change)
    with _SEARCHING:
        sure = find(clip, index, passes, options, cores=cores).sure
    for finding in sure:
        found[finding.song_id] = _better(finding, found.get(finding.song_id, finding))
    return sorted(found.values(), key=lambda finding: -finding.check.score)[:_MAX_SONGS]


def find(
    clip: Clip,
    index: Searchable,
    passes: Sequence[Pass],
    options: SearchOptions | ScanOptions,
    known: Collection[int] = (),
    cores: int = 1,
) -> Findings:
    """Run the passes, up to the first that leaves no more to find.

    Songs that are `known` to play end the search only if they account for most of the clip.
    """
    found = Findings(sure=[], doubtful=[])
    if clip.too_short or not index.frames:
        return found
    with closing(_results(clip, index, passes, cores)) as results:
        for plan, findings in zip(passes, results, strict=True):
            for finding in findings:
                if finding.confidence >= options.min_confidence:
                    found.sure.append(_at_true_speed(clip, plan, finding, options.max_change))
                elif plan.number == 2:
                    found.doubtful.append(finding)
            is_news = any(finding.song_id not in known for finding in found.sure)
            enough = _ENOUGH_EXPLAINED[plan.number if is_news else 1]
            if found.sure and _explained(found.sure) >= enough:
                break
    return found


def _results(
    clip: Clip, index: Searchable, passes: Sequence[Pass], cores: int
) -> Generator[list[Finding]]:
    """Of each pass. Most clips need only the first; spare cores then run ahead on the others."""

    def run(plan: Pass) -> list[Finding]:
        return [x for section in clip.sections for x in run_pass(clip, section, index, plan)]

    yield from map(run, passes[:1])
    threads = min(cores // max(_SEARCHING.count, 1), _MOST_THREADS)
    yield from in_threads(run, passes[1:], threads) if threads > 1 else map(run, passes[1:])


def run_pass(clip: Clip, section: range, index: Searchable, plan: Pass) -> Iterator[Finding]:
    """The most promising songs, at their best places, however low their confidence."""
    if not (candidates := propose(clip, section, index, plan)):
        return
    evidence = clip.evidence(plan.shifts)
    fits = [(plan.fit(evidence, x, section), votes) for votes, x, _ in candidates]
    # With so few candidates, even the weakest may be the right song.
    background = candidates[-1].votes if len(candidates) > BINS_PER_SONG else 2
    seen: dict[int, list[float]] = {}
    for (z, alignment), votes in sorted(fits, key=lambda pair: -pair[0].z):
        if len(seen) == _MAX_SONGS or (z < _PROMISING_Z and len(seen) >= plan.long_shots):
            return
        places = seen.setdefault(alignment.song.id, [])
        if len(places) < plan.places and all(
            abs(alignment.offset - x) > _APART_FRAMES for x in places
        ):
            places.append(alignment.offset)
            if plan.any_speed:
                alignment = polish(evidence, alignment, section).alignment
            check = verify(clip, evidence, alignment)
            sureness = confidence(
                merit(check, votes, background),
                ClipKind(check.clarity, min(len(section), round(_FRAMES_PER_PEAK * check.peaks))),
                any_speed=plan.any_speed,
                hours=index.frames * clip.parameters.frame_seconds / 3600,
                sections=len(clip.sections),
            )
            if may_be_replayed(check, alignment):
                sureness = min(sureness, REPLAYED_CONFIDENCE)
            yield Finding(alignment, section, check, votes, sureness)


def _at_true_speed(clip: Clip, plan: Pass, finding: Finding, max_change: float) -> Finding:
    """A clip can be found at a speed that fits only part of it, but must not be reported so."""
    if finding.check.fidelity >= _RIGHT_SPEED_FIDELITY and not plan.any_speed:
        return finding
    evidence = clip.evidence(plan.shifts)
    unchanged = fit_offset(evidence, finding.alignment, finding.section)
    z, alignment = fit_speed(evidence, finding.alignment, finding.section, max_change)
    if z - unchanged.z < max(_REAL_GAIN, 0.05 * z):
        return finding
    # A song that fills only a moment of the clip gains evidence at any speed, but no more peaks.
    check = verify(clip, evidence, alignment)
    if check.explained.sum() < _REAL_PEAK_GAIN * finding.check.explained.sum():
        return finding
    return finding._replace(alignment=alignment, check=check)


def _better(one: Finding, other: Finding) -> Finding:
    best = max(one, other, key=lambda finding: finding.check.score)
    return best._replace(confidence=max(one.confidence, other.confidence))


def _explained(findings: Collection[Finding]) -> float:
    explained = np.any([finding.check.explained for finding in findings], axis=0)
    return int(explained.sum()) / max(len(explained), 1)
