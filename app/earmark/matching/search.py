"""Running the passes over a clip until one is sure."""

from collections.abc import Collection, Generator, Iterator, Sequence
from contextlib import closing
from typing import NamedTuple

import numpy as np

from earmark.matching.alignment import Alignment, fit_offset, fit_speed, polish
from earmark.matching.clip import Clip
from earmark.matching.confidence import ClipKind, confidence, may_be_replayed, merit_of
from earmark.matching.parameters import REPLAY, SEARCH, VOTE
from earmark.matching.passes import CLEAN, NOISY, PASSES, Pass, narrowed
from earmark.matching.verify import Verification, verify
from earmark.matching.vote import Searchable
from earmark.models.matches import SearchOptions
from earmark.models.scans import ScanOptions
from earmark.support.abandoning import stop_if_abandoned
from earmark.support.threads import Headcount, in_threads

_SEARCHING = Headcount()


class Finding(NamedTuple):
    """A song, how it lies over a clip, and how sure that is."""

    alignment: Alignment
    section: range
    """The clip's frames that voted for it."""
    check: Verification
    votes: int
    merit: float
    confidence: float

    @property
    def song_id(self) -> int:
        return self.alignment.song.id


class Findings(NamedTuple):
    sure: list[Finding]
    doubtful: list[Finding]
    """The candidates of pass 2 that fell short of the confidence that was asked for."""


def search(clip: Clip, index: Searchable, options: SearchOptions, cores: int = 1) -> list[Finding]:
    """Return the songs in a clip, each once, and first the one that accounts for most of it.

    The cores are shared with the other clips that are being searched.
    """
    allowed = tuple(plan for plan in PASSES if plan.number <= options.passes)
    with _SEARCHING:
        sure = find(clip, index, narrowed(allowed, options.max_change), options, cores=cores).sure
    by_song: dict[int, Finding] = {}
    for finding in sure:
        by_song[finding.song_id] = _better(finding, by_song.get(finding.song_id, finding))
    return sorted(by_song.values(), key=lambda finding: -finding.check.score)[: SEARCH.max_songs]


def find(
    clip: Clip,
    index: Searchable,
    passes: Sequence[Pass],
    options: SearchOptions | ScanOptions,
    known: Collection[int] = (),
    cores: int = 1,
) -> Findings:
    """Run the passes, up to the first that leaves no more to find.

    The songs whose ids are `known` to play end the search only if they explain most of the clip.
    """
    found = Findings(sure=[], doubtful=[])
    if clip.too_short or not index.frames:
        return found
    with closing(_findings_by_pass(clip, index, passes, cores)) as results:
        for plan, findings in zip(passes, results, strict=True):
            for finding in findings:
                if finding.confidence >= options.min_confidence:
                    found.sure.append(_at_true_speed(clip, plan, finding, options.max_change))
                elif plan.number == NOISY.number:
                    found.doubtful.append(finding)
            if found.sure and _leaves_no_more(found.sure, plan, known):
                break
    return found


def run_pass(clip: Clip, section: range, index: Searchable, plan: Pass) -> Iterator[Finding]:
    """Yield the most promising songs at their best places, however low their confidence."""
    if not (candidates := plan.propose(clip, section, index)):
        return
    evidence = clip.evidence(plan.shifts)
    fits = [(plan.fit(evidence, guess, section), votes) for votes, guess, _ in candidates]
    # If one song could have given all candidates, even the weakest shows nothing of chance.
    has_background = len(candidates) > VOTE.bins_per_song
    background_votes = candidates[-1].votes if has_background else VOTE.fewest_votes
    offsets_by_song: dict[int, list[float]] = {}
    for (z, alignment), votes in sorted(fits, key=lambda pair: -pair[0].z):
        song_count = len(offsets_by_song)
        if song_count == SEARCH.max_songs or (
            z < SEARCH.promising_z and song_count >= plan.long_shots
        ):
            return
        offsets = offsets_by_song.setdefault(alignment.song.id, [])
        is_new_place = all(
            abs(alignment.offset - offset) > SEARCH.same_place_frames for offset in offsets
        )
        if len(offsets) >= plan.places or not is_new_place:
            continue
        offsets.append(alignment.offset)
        if plan.any_speed:
            alignment = polish(evidence, alignment, section).alignment
        check = verify(clip, evidence, alignment)
        merit = merit_of(check, votes, background_votes)
        sureness = confidence(
            merit,
            kind_of(section, check),
            any_speed=plan.any_speed,
            hours=index.frames * clip.parameters.frame_seconds / 3600,
            sections=len(clip.sections),
        )
        if may_be_replayed(check, alignment):
            sureness = min(sureness, REPLAY.confidence)
        yield Finding(alignment, section, check, votes, merit, sureness)


def kind_of(section: range, check: Verification) -> ClipKind:
    """Return how clear and how long the part of a clip is on which a candidate was verified."""
    return ClipKind(check.clarity, min(len(section), round(SEARCH.frames_per_peak * check.peaks)))


def _findings_by_pass(
    clip: Clip, index: Searchable, passes: Sequence[Pass], cores: int
) -> Generator[list[Finding]]:
    """Yield each pass's findings. Most clips need only the first, so only the others run ahead."""

    def run(plan: Pass) -> list[Finding]:
        stop_if_abandoned()
        return [
            finding for section in clip.sections for finding in run_pass(clip, section, index, plan)
        ]

    yield from map(run, passes[:1])
    threads = min(cores // max(_SEARCHING.count, 1), SEARCH.max_threads)
    yield from in_threads(run, passes[1:], threads) if threads > 1 else map(run, passes[1:])


def _leaves_no_more(sure: Collection[Finding], plan: Pass, known: Collection[int]) -> bool:
    """Return whether the songs that are found after a pass explain enough of the clip's peaks."""
    has_news = any(finding.song_id not in known for finding in sure)
    if plan.number == CLEAN.number or not has_news:
        enough = SEARCH.explained_after_clean
    elif plan.number == NOISY.number:
        return True  # Noise explains the rest.
    else:
        enough = SEARCH.explained_after_changed
    is_explained = np.any([finding.check.explained for finding in sure], axis=0)
    return int(is_explained.sum()) / max(len(is_explained), 1) >= enough


def _at_true_speed(clip: Clip, plan: Pass, finding: Finding, max_change: float) -> Finding:
    """Correct a finding whose speed fits only part of the clip, which was enough to find it."""
    if finding.check.fidelity >= SEARCH.right_speed_fidelity and not plan.any_speed:
        return finding
    evidence = clip.evidence(plan.shifts)
    as_found = fit_offset(evidence, finding.alignment, finding.section)
    z, alignment = fit_speed(evidence, finding.alignment, finding.section, max_change)
    if z - as_found.z < max(SEARCH.real_gain_z, SEARCH.real_gain_share * z):
        return finding
    # A song that fills only a moment of the clip gains evidence at any speed, but no more peaks.
    check = verify(clip, evidence, alignment)
    if check.explained.sum() < SEARCH.real_peak_gain * finding.check.explained.sum():
        return finding
    return finding._replace(alignment=alignment, check=check)


def _better(one: Finding, other: Finding) -> Finding:
    """Return the one of a song's two findings that fits better, with the higher confidence."""
    best = max(one, other, key=lambda finding: finding.check.score)
    return best._replace(confidence=max(one.confidence, other.confidence))
