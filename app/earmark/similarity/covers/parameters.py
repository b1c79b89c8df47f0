"""The tuned values of the search for covers. A frame of chroma lasts half a second.

The groups are named tuples, as kernels can read those.
"""

from typing import NamedTuple


class ChromaParameters(NamedTuple):
    """Chroma is cached on disk, so a change here needs a new format in `cache`."""

    frame_seconds: float = 0.5
    """Chords seldom change faster. Each frame is also smoothed with its two neighbours."""
    max_seconds: int = 400
    """Only so much of a song is compared. At a byte for each class, it then takes under 10 kB."""
    lowest_hz: float = 90
    """Below this, one bin spans more than a semitone and a half."""
    highest_hz: float = 2500
    """Above this are mostly overtones and drums."""
    lowest_tuned_hz: float = 300
    """Below this, a bin is too coarse to show the song's tuning."""
    places_in_a_bin: tuple[float, ...] = (-0.4, -0.2, 0.0, 0.2, 0.4)
    """A low bin spans several classes, so its peaks are spread over these places in it."""


class QmaxParameters(NamedTuple):
    stack_frames: int = 12
    """6 s are compared at a time, as a single chord fits nearly any song."""
    pooled_frames: int = 4
    """The rough search takes 2 s as one frame, which is 16 times less work."""
    nearest_one_in: int = 10
    """A pair of moments is marked if each is among the other's nearest tenth."""
    mark_gain: int = 5
    """What a path gains by a step onto a marked pair. Scores are given in units of this."""
    gap_loss: int = 3
    """What a path loses by a step onto any other pair."""
    keys_tried: int = 2
    """The likeliest transposition is often a fifth off, so the next one is tried too."""
    chance_growth: float = 0.35
    """The best path of two unrelated songs grows with this power of each one's length."""


class LineUpParameters(NamedTuple):
    tempos: tuple[float, ...] = (0.66, 0.81, 1.0, 1.23, 1.52)
    """The ratios that are tried. A path takes up a fifth more or less by itself."""
    tempo_weights: tuple[float, ...] = (0.9, 0.95, 1, 0.95, 0.9)
    """Far tempos are rare, so their scores count a little less."""
    rough_tempos: tuple[float, ...] = (0.72, 1.0, 1.39)
    """The rough search tries fewer, as its long frames blur the tempo anyway."""
    min_cosine: float = 0.36
    """The least mean similarity along a path. Speech lines up with speech, but at about 0.3."""
    ridge_frames: int = 2
    """The tempo is read off the highest similarity within this distance of the path."""
    min_path_marks: float = 15
    """A path with fewer marks, which are under 8 s of music, is not listed."""
    min_path_share: float = 0.25
    """Nor is a path that has less than this share of the best one's marks."""
    max_paths: int = 8
    """Verses in another order give several paths, but seldom more than this."""
    repeat_frames: int = 3
    """Places in a song that lie this near to each other count as one repeat."""
    loop_seconds: float = 12
    loop_repeats: float = 8
    """A path is only a loop if it has less distinct music than the first, which comes more often
    than the second. Many songs share such a loop of chords."""
    usual_evidence: float = 1.8
    """An ordinary cover has this evidence of shared chord changes, which gives a weight of 1."""
    max_evidence: float = 2.8
    """More than this counts no further, so the weight cannot make up for a poor score."""


class BluesParameters(NamedTuple):
    """Any two blues line up, so a pair that fits the twelve-bar form is no evidence of a cover."""

    roots: tuple[int, ...] = (0, 0, 0, 0, 5, 5, 0, 0, 7, 5, 0, 0)
    """Each bar's chord, in semitones above the key."""
    chord: tuple[float, ...] = (1, 0, 0, 0, 0.7, 0, 0, 0.8, 0, 0, 0.5, 0)
    """The weight of each pitch class above the root, in a seventh chord."""
    bar_frames: tuple[int, ...] = (3, 4, 5, 7)
    """Bars of 1.5 to 3.5 s are tried."""
    key_share: float = 0.7
    """This share of a song's mean chroma is taken off, so that only its changes count."""
    min_fit: float = 1.6
    """The form fits a blues with about 2.7, and other music with 1."""


class RankingParameters(NamedTuple):
    fewest_tried: int = 250
    share_tried: float = 0.008
    """The shortlist that is scored in full has this many songs, or this share if that is more."""
    most_judged: int = 50
    """Only so many of the best are lined up and judged, which takes far longer than a score."""
    null_sample_size: int = 128
    """So many songs are scored to learn what chance gives."""
    disguising_tempos: tuple[float, ...] = (1, 0.85, 1.15, 0.7, 1.35)
    """A small collection fills that sample with its own songs, reversed and at these tempos."""
    outlier_factor: float = 2.2
    """A song that scores this many times the sample's median may be a cover, and is left out."""
    min_spread_share: float = 0.25
    """The sample's deviation counts as at least this share of its mean, lest a few alike songs
    make chance look tame."""
    min_score: float = 5.6
    min_score_songs: int = 200
    """About one song in 100 gets a wrong cover above this score, among so many songs."""
    min_score_rise: float = 0.6
    """More songs give more chances, so the score rises by this for each factor of e."""


class SamenessParameters(NamedTuple):
    """When a song with the same harmony is that very recording, and so no cover."""

    copied_share: float = 0.5
    """Over this share of the stretch that corresponds best must have the same peaks."""
    min_shared_peaks: float = 0.38
    """A sequenced piece on other instruments has 35 to 45% of its peaks in common, and a copy
    through a noisy room 40% or more."""
    min_shared_peaks_at_another_speed: float = 0.5
    """A copy at another speed has 85%, and a rearrangement is often at another."""


CHROMA = ChromaParameters()
QMAX = QmaxParameters()
LINE_UP = LineUpParameters()
BLUES = BluesParameters()
RANKING = RankingParameters()
SAMENESS = SamenessParameters()
