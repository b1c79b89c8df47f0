"""Finding links: short sections vote in an index, and each likely place is followed.

A song's own repeats must not become items. So a link whose stretches lie near each other is kept
only if they are not within one song, and a link that lies within longer ones is dropped.
"""

import heapq
from collections.abc import Callable, Iterable, Iterator, Sequence

import numpy as np

from earmark.fingerprint.parameters import Parameters
from earmark.fingerprint.peaks import Peaks
from earmark.matching.peak_search import Section, SectionQueries
from earmark.matching.vote import LocalSearch
from earmark.similarity.repeats.links import Link, LinkFollower
from earmark.similarity.repeats.music import is_chorus
from earmark.similarity.repeats.parameters import LINK_SEARCH, LONGEST_ITEM, REPEAT_SEARCH
from earmark.similarity.repeats.timeline import PeaksAt, Stretch, TimelineIndex
from earmark.support.abandoning import stop_if_abandoned
from earmark.support.intervals import Interval, IntervalMap

BATCH_FRAMES = LINK_SEARCH.batch_sections * REPEAT_SEARCH.section_frames


class LinkSearch:
    """A search that gathers the links of all the stretches that it is asked to search."""

    def __init__(self, peaks_at: PeaksAt, parameters: Parameters) -> None:
        self._peaks_at = peaks_at
        self._parameters = parameters
        self._follower = LinkFollower(peaks_at, parameters)
        self._found: list[Link] = []
        self._by_target = IntervalMap[Link]()
        """The links that were found, by where they lead."""
        self._by_either_stretch = IntervalMap[Link]()
        """The same links and their reverses, each by its `here`."""
        self._refused = IntervalMap[Link]()
        """The links that proved to be no item, which need not be followed again."""
        self._songs = IntervalMap[Stretch]()
        """The stretches from one chorus through the next, which are surely within one song."""

    def search(
        self,
        stretches: Iterable[Stretch],
        indexes: Iterable[TimelineIndex],
        skips: Callable[[Stretch], bool] = lambda _: False,
    ) -> None:
        """Seek some stretches in each index, but for the sections for which `skips` is true."""
        sections = [
            section
            for stretch in stretches
            for section in stretch.in_parts(REPEAT_SEARCH.section_frames)
            if not (self._has_enough_links(section) or skips(section))
        ]
        if not sections:
            return
        size = LINK_SEARCH.batch_sections
        batches = [
            self._queries(sections[first : first + size]) for first in range(0, len(sections), size)
        ]
        # For each section, this is a heap of the highest counts of votes that led to nothing.
        misses = {section: [0] * LINK_SEARCH.remembered_misses for section in sections}
        for index in indexes:
            for votes, section, shift in _likely_shifts(batches, index):
                is_promising = votes > misses[section][0] and not self._is_known(section, shift)
                if is_promising and not self._follow(section, shift):
                    heapq.heapreplace(misses[section], votes)

    def add(self, link: Link) -> None:
        self._found.append(link)
        self._by_target.add(link.there, link)
        self._by_either_stretch.add(link.here, link)
        self._by_either_stretch.add(link.there, link.reversed())

    def extended(self, link: Link) -> Link:
        """Follow a link as far as it holds, unless it would then be too long or overlap itself."""
        whole, is_repeat = self._follower.follow(link.here, link.shift)
        if whole is None:
            return link
        is_longer = link.length < whole.length <= min(LONGEST_ITEM, abs(link.shift))
        return whole if is_repeat and is_longer else link

    def links(self) -> list[Link]:
        """Return the links that were found, but for those that a song's own repeats have made."""
        return [
            link
            for link in self._found
            if not (self._lies_in_music(link) or self._lies_in_longer_links(link))
        ]

    def _has_enough_links(self, section: Stretch) -> bool:
        leading_here = self._by_target.overlapping(section)
        count = sum(link.there.overlap(section) == section for link in leading_here)
        return count >= LINK_SEARCH.enough_links

    def _queries(self, stretches: Sequence[Stretch]) -> SectionQueries:
        sections: list[Section] = []
        for stretch in stretches:
            t, f, pairings = self._peaks_at(stretch)
            # The index has no levels, but a strong peak is paired often.
            peaks = Peaks(t, f, strength=pairings.astype(np.float32))
            sections.append(REPEAT_SEARCH.section_of(stretch, peaks, self._parameters))
        return SectionQueries(REPEAT_SEARCH, sections, self._parameters)

    def _is_known(self, section: Stretch, shift: float) -> bool:
        """Return whether a proposal is the section itself, or has been dealt with already."""

        def is_this_shift(other_shift: int) -> bool:
            return abs(other_shift - shift) <= LINK_SEARCH.same_shift_frames

        refused = self._refused.overlapping(section)
        if is_this_shift(0) or any(is_this_shift(link.shift) for link in refused):
            return True
        there = section.moved(round(shift))
        return any(
            is_this_shift(link.shift)
            # It leads to another place within the same two airings, as a chorus does.
            or (
                section.start in link.here
                and there.start in link.there
                and there.stop in link.there
            )
            for link in self._by_either_stretch.overlapping(section)
        )

    def _follow(self, section: Stretch, shift: float) -> bool:
        """Follow a proposal. Return whether it held, even if only as a song's chorus."""
        stop_if_abandoned()
        link, is_repeat = self._follower.follow(section, shift)
        if link is None:
            return False
        may_be_one_song = False
        if is_repeat and abs(shift) < LONGEST_ITEM:
            first, second = sorted(link.stretches)
            sounds_like_a_chorus = is_chorus(self._peaks_at, first, second)
            music_goes_on = self._follower.is_alike_around(Link(first, abs(link.shift)))
            may_be_one_song = sounds_like_a_chorus or music_goes_on
            if sounds_like_a_chorus and music_goes_on:
                song = Interval(first.start, second.stop)
                self._songs.add(song, song)
        if is_repeat and not may_be_one_song:
            self.add(link)
        else:
            self._refused.add(link.here, link)
        return is_repeat

    def _lies_in_music(self, link: Link) -> bool:
        """Return whether a near link has a stretch in a longer song that other links have shown."""
        if abs(link.shift) >= LONGEST_ITEM:
            return False
        return any(
            song.overlap(stretch.widened(LINK_SEARCH.music_margin_frames)).length < song.length
            for stretch in link.stretches
            for song in self._songs.overlapping(stretch.widened(-LINK_SEARCH.music_inset_frames))
        )

    def _lies_in_longer_links(self, link: Link) -> bool:
        """Return whether longer links already join the two airings in which a link lies.

        Such a link leads from a song's first chorus to the second chorus of another airing. The
        longer links join those airings directly, or by way of a third.
        """
        from_here = self._longer_links_from(link)
        if any(2 * longer.there.overlap(link.there).length > link.length for longer in from_here):
            return True
        from_there = self._longer_links_from(link.reversed())
        clearly_longer = link.length + min(REPEAT_SEARCH.section_frames, link.length // 2)
        return any(
            one.there.overlap(other.there).length > clearly_longer
            for one in from_here
            for other in from_there
        )

    def _longer_links_from(self, link: Link) -> list[Link]:
        """Return the longest few links that are longer than one, and hold most of its `here`."""
        longer = (
            other
            for other in self._by_either_stretch.at(link.here.middle)
            if (other.length, abs(other.shift)) > (link.length, abs(link.shift))
            and 2 * other.here.overlap(link.here).length > link.length
        )
        return heapq.nlargest(LINK_SEARCH.most_compared, longer, key=lambda other: other.length)


def _likely_shifts(
    batches: Iterable[SectionQueries], index: TimelineIndex
) -> Iterator[tuple[int, Stretch, float]]:
    """Yield each proposal as its votes, its section, and how far from that it leads."""
    search = LocalSearch.of_segment(index.segment)
    for queries in batches:
        for votes, section, alignment in queries.proposals(search):
            chunk_start = index.start_of(alignment.song.id)
            yield votes, section, chunk_start - section.start + alignment.offset
