"""Finding where a song may have aired in a kept hour, by hashes alone. A scan must confirm it."""

from collections.abc import Iterator
from math import ceil

from earmark.fingerprint.pairs import Hashes
from earmark.fingerprint.parameters import Parameters
from earmark.index.segment import IndexSegment, SegmentSong
from earmark.index.writing import segment_of
from earmark.matching.parameters import FIT, VERIFY
from earmark.matching.peak_search import PeakSearch, SectionQueries
from earmark.matching.speeds import ratios
from earmark.matching.verify import coincide
from earmark.matching.vote import LocalSearch

MAX_AIRING_CHANGE = 0.1
"""The largest change of speed that is sought. Stations speed songs up by a few per cent."""

AIRING_SEARCH = PeakSearch(
    section_frames=320,  # 10 s, so that an airing is found even if most of it was cut or covered.
    fan_out=None,  # Use the few stored hashes, as thousands of hours may be searched.
    budget=20_000,  # One hour's index seldom has so many postings for a section.
    candidates=400,  # An advert may air many times in an hour, and each section finds each airing.
    min_votes=7,  # Chance seldom gives so many within one hour.
    break_even_share=0.25,  # A heavily processed airing has a third of its peaks in common.
    min_surplus=6,  # This is lenient, as a false proposal costs only a scan.
)
# A long song is sought by so many sections, spread evenly over it.
_MAX_SECTIONS = 12
# Only the sections with the most hashes are sought at other speeds, as the speeds are many.
_CHANGED_SECTIONS = 2
_SPEEDS = [
    *((ratio, ratio) for ratio in ratios(0, MAX_AIRING_CHANGE, FIT.speed_step)),
    *((ratio, 1.0) for ratio in ratios(0, MAX_AIRING_CHANGE, 2 * FIT.speed_step)),
]


class AiringQuery:
    """A song, prepared for being sought in many kept hours."""

    def __init__(self, hashes: Hashes, parameters: Parameters) -> None:
        self._song = SegmentSong(segment_of({0: hashes}), 0)
        self._frame_seconds = parameters.frame_seconds
        sections = list(AIRING_SEARCH.sections(hashes, parameters))
        spread = sections[:: ceil(len(sections) / _MAX_SECTIONS)]
        chosen = [section for section in spread if len(section.hashes.t1)]
        fullest = sorted(chosen, key=lambda section: -len(section.hashes.t1))[:_CHANGED_SECTIONS]
        changed = [section._replace(speeds=_SPEEDS) for section in fullest]
        self._queries = SectionQueries(AIRING_SEARCH, chosen + changed, parameters)

    def beginnings(self, hour: IndexSegment) -> Iterator[float]:
        """Yield the hour's seconds at which the song may have begun. One airing gives several."""
        for proposal in self._queries.proposals(LocalSearch.of_segment(hour)):
            # Here the song plays the part of the clip, and a kept piece that of the stored song.
            alignment = proposal.alignment
            ours = self._song.peaks_between(*proposal.section)
            t, f, _ = alignment.expected_peaks(range(proposal.section.start, int(ours.t[-1]) + 1))
            is_shared, _, _ = coincide(t, f, ours.t, ours.f, VERIFY.same_peak_bins)
            if AIRING_SEARCH.is_same(is_shared):
                piece_start_ms = alignment.song.id
                yield piece_start_ms / 1000 + alignment.offset * self._frame_seconds
