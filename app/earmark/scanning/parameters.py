"""The tuned values of scanning and listening, by stage.

Time is counted in frames of 32 ms, or in cells of 8 frames: about four to a second. A *z* is a sum
of evidence, in standard deviations of what an unrelated song would get. The groups are named
tuples, as kernels can read those.
"""

import math
from typing import NamedTuple

CELL_FRAMES = 8
"""0.256 s: the step in which a song is followed, and to which a play's ends are known."""


class WindowParameters(NamedTuple):
    scan_frames: int = 248
    """8 s: the core of a recording's window. It is a whole number of cells."""
    scan_context_frames: int = 64
    """2 s on each side of that. The 12 s in all are the most that `matching` searches at once."""
    live_frames: int = 372
    """12 s: how much of a live stream a thorough search looks at."""
    places: int = 3
    """A song that repeats itself fits in several places, and only one of them will go on. So a
    search reports up to this many."""
    places_at_other_speeds: int = 2
    """Fewer are reported at other speeds (see `matching.passes`), as each takes long to fit."""
    candidate_confidence: float = 0.5
    """Under speech, a song that is only this likely is followed too, as the audio around may
    confirm it. Under other music it is not, as a mere likeness would last as well."""
    all_explained: float = 0.5
    """While the followed songs account for this share of a live stream's peaks, no other song is
    sought in noise."""
    mostly_explained: float = 0.25
    """Once songs explain this share, no other is sought at another speed."""
    max_threads: int = 4
    """The most windows of a recording that are searched at once. One thread follows them all."""


class Pace(NamedTuple):
    """A live stream is searched often for clean audio, and thoroughly only every few windows."""

    core_frames: int
    """The new audio in each window."""
    frames_after: int
    """The context after it, which is also how long an answer waits."""
    frames_before: int
    """The context before it, in a search for clean audio."""
    noisy_every: int
    changed_every: int
    edited_every: int
    """Every so many searches also look in noise, for small changes of speed, and for large ones."""
    brisk_windows: float = math.inf
    """After so many windows, two are searched as one: only the first answer is waited for."""


class SteeringParameters(NamedTuple):
    near_frames: int = 64
    """2 s. A song is *clear* in a cell if so much audio around it suffices to steer by."""
    far_frames: int = 376
    """12 s. A faint song needs this much to be steered at all."""
    far_every_cells: int = 8
    """So much audio changes little from cell to cell, so it is consulted only in a window's first
    cell, and every 2 s after that."""
    far_bend_share: float = 0.25
    """A change of speed shows more over 12 s, so the bends tried are then only this share."""
    nudges: tuple[float, ...] = (-1.5, -1.0, -0.5, 0.5, 1.0, 1.5)
    """The corrections of the place in the song that are tried in each cell, in frames."""
    bends: tuple[float, ...] = (-0.008, -0.004, -0.002, 0.002, 0.004, 0.008)
    """The ratios by which the speed is corrected on trial, for a DJ's gliding pitch."""
    tempo_gain: float = 0.7
    """When two nudges show a drift, this share of it corrects the tempo. More would overshoot."""
    sure_z: float = 5.5
    """The song surely plays, and may be steered, where it has this z."""
    real_gain_z: float = 0.9
    real_gain_share: float = 0.07
    """A correction must gain this z and this share, or a steady song would keep wobbling."""
    lost_z: float = 2.5
    """Where the audio ahead has no more than this z, a cut may have made the song skip."""
    ahead_frames: int = 24
    """0.8 s: the audio ahead by which that is judged."""
    min_skip_frames: int = 2
    """A smaller skip is within the nudges' reach."""
    max_skip_frames: int = 48
    """1.5 s. Only a shorter pause is taken to have been cut out."""
    recent_cells: int = 8
    """2 s. A skip is sought only this soon after the song was last clear."""
    skip_cost: float = 16.0
    """The evidence that a skip costs, as the best of so many tries always gains some."""
    max_evidence: float = 4.0
    """The most that one peak counts. One loud accident must not outweigh a second of music."""
    same_peak_frames: float = 1.5
    same_peak_bins: float = 1.5
    """A peak of the stream is one of the song's if it lies this near."""
    same_note_frames: float = 4.5
    """A prominent peak may lie this far off, as compression moves a held note's peak along it."""


class HypothesisParameters(NamedTuple):
    same_frames: float = 3
    same_tempo: float = 0.02
    same_pitch: float = 0.006
    """Two hypotheses are one if their places and their ratios all differ by less than these."""
    anchor_frames: int = 64
    """2 s. Following starts from the stretch of this length in which a finding fits best."""
    stray_frames: int = 256
    """8 s: more than skips and corrections can move a song within one window."""
    comparable_share: float = 0.75
    """A place with this share of another's evidence is the same music, repeated in the song."""
    negligible_absence: float = 0.03
    """The share of a song's peaks that may be absent where it fits perfectly."""
    max_per_song: int = 8
    """Each hypothesis costs time in every cell, so beyond this many the weakest is dropped."""


class PathParameters(NamedTuple):
    """The hidden Markov model that decides where a song plays."""

    levels: tuple[float, ...] = (0.35, 0.8, 1.7)
    """The mean evidence at a peak of a song that is barely there, faint or clear."""
    variance: float = 2.5
    """The evidence's variance. It is over 1, as the partials of one note rise and fall together."""
    entry_cost: float = 12.0
    """What it costs, in nats, for a song to start, or to change to another hypothesis."""
    level_change_cost: float = 6.0
    """What it costs, in nats, for a song to become fainter or clearer, as when talk starts."""
    cell_cost: float = 0.02
    """What each cell of a play costs, in nats. This keeps a play from outlasting its song."""
    undecided_cells: int = 240
    """1 min. What is older is decided for good, so that memory and time stay bounded."""


class PlayParameters(NamedTuple):
    scan_gap_seconds: float = 12
    """The dropout, such as talk over a song, that a play outlasts."""
    live_gap_seconds: float = 4
    """The same for a listener, who wants to hear soon that a song has stopped."""
    history_frames: int = 1024
    """33 s: how far a song is followed back from where it is first found."""
    explained_cells: int = 8
    """2 s: the latest audio by which it is judged how much of the stream the plays explain."""
    compared_cells: int = 12
    """3 s. A hypothesis that fits this long as well as another is a repeat within the song."""
    same_place_frames: int = 2 * CELL_FRAMES
    """0.5 s. Places in a song that differ by less are the same, as each end is known to a cell."""
    max_skipped_share: float = 0.5
    """An edit leaves out at most this share of what has played by the time that the part before
    the cut would be declared over, some 12 s after it. With more, it is two excerpts."""
    min_confirmed_cells: int = 40
    """10 s. A shorter play gains no confidence from being followed. It could be one phrase, which
    a speaker says alike each time."""
    edge_chances: float = 3
    """A play's ends were chosen to make the most of the evidence, which gives chance more tries."""
    chance_variance: float = 2
    """The variance of an unrelated song's z over a followed stretch."""


class RivalryParameters(NamedTuple):
    chance_share: float = 0.02
    """This share of any song's peaks coincides with the stream's by chance."""
    shared_share: float = 0.45
    """Other songs explain a play if they account for over this share of the peaks that it does."""
    encoding_factor: float = 2
    """Another encoding of the same audio may account for half as many peaks. So a song leads only
    by what it has beyond this many times the other's."""
    chance_peaks_per_cell: float = 0.5
    """This is taken off a lead too, so that luck does not add up over a long play."""
    min_lead_peaks: float = 12
    """The lead that decides between two songs: about a second of clean audio."""
    whole_coverage: float = 0.9
    """Without a lead, a song wins if at least this share of it aired."""
    coverage_margin: float = 0.1
    """The other's share must then be lower by this much, or the other must show a difference."""
    edge_frames: int = 31
    """1 s. A difference so near a song's end does not count, as its neighbours may overlap it."""


WINDOWS = WindowParameters()
STEERING = SteeringParameters()
HYPOTHESES = HypothesisParameters()
PATH = PathParameters()
PLAYS = PlayParameters()
RIVALRY = RivalryParameters()

# Two searches a second look at the last 2 s. One in 4 s looks harder, and one in 8 s for anything.
# After 16 s, all are half as frequent.
LISTENER = Pace(
    core_frames=16,
    frames_after=4,
    frames_before=56,
    noisy_every=8,
    changed_every=8,
    edited_every=16,
    brisk_windows=32,
)
# There is a search every 2 s. A song that only a rarer search finds is followed back from there.
MONITOR = Pace(
    core_frames=64,
    frames_after=24,
    frames_before=64,
    noisy_every=4,
    changed_every=4,
    edited_every=16,
)
