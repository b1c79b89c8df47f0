"""The tuned values of the search for a clip, by stage. No stored fingerprint depends on them.

Time is counted in frames of 32 ms, and frequency in bins: 7.8 Hz with the default preset. A *z* is
a sum of evidence, in standard deviations of what an unrelated song would get.

The groups are named tuples, as kernels can read those. After changing one that bears on a
candidate's merit, fit `ConfidenceModel` again with `python -m benchmarks.fit_confidence`.
"""

from typing import NamedTuple

from earmark.fingerprint.parameters import Density


class ClipParameters(NamedTuple):
    max_seconds: int = 180
    """Only so much of a clip is searched. A longer recording should be scanned."""
    min_seconds: float = 0.75
    """A shorter clip has too few peaks to tell from chance."""
    max_section_frames: int = 376
    """12 s. A longer clip votes in sections, so that a song which fills one is not drowned by the
    rest. Even at the highest speed, a section must be shorter than the index's `GAP_FRAMES`."""
    short_context_frames: int = 9
    """0.3 s. The fingerprint compares a point with the second around it, which hides music in a
    speaker's pauses. A short-context spectrogram compares it with only this much."""
    short_context_floor_share: float = 0.15
    """Such a spectrogram has this share of the fingerprint's floor, so that quiet music shows."""
    speech_fluctuation: float = 0.5
    """A clip has pauses if its loudness varies by more nepers than this. Music's is
    about 0.3, and that of speech over quiet music 0.7 to 1."""


class QueryParameters(NamedTuple):
    shifts: tuple[float, ...] = (0, 0.5)
    """Shifts, in hops. A song's frames may lie between the clip's, so a noisy clip is also
    analysed half a hop later."""
    dense: Density = Density(grid=5, peaks_per_second=120, fan_out=20)
    """Far more than a song stores, so that what noise has left of its pairs is among them."""
    rescaled: Density = Density(grid=7, peaks_per_second=60, fan_out=8)
    """Fewer are taken for other speeds, as each hash is looked up at hundreds of them."""
    exact_bin_frames: int = 2
    """The width of a histogram's bin. Noise moves a peak by a frame, so it is never less."""
    loose_bin_frames: int = 3
    """The width for faint or rescaled peaks, which move further."""
    drift_share: float = 0.7
    """Where the tempo is unknown, a bin spans this share of the most that the offset can drift."""
    lowest_tuned_hz: float = 160
    """Below this, a bin is too coarse to show a clip's tuning."""
    highest_tuned_hz: float = 2000
    """Above this are mostly overtones, which are out of tune."""
    least_faintness: float = 0.05
    """Added to each peak's share of clearer ones, so that even the clearest pair has a price."""


class VoteParameters(NamedTuple):
    bins_per_song: int = 4
    """A song that repeats itself has many tall bins, and must not crowd out the others."""
    fewest_votes: int = 2
    """A single vote is no agreement."""
    budgeted_frames: int = 7_000_000
    """About 1,000 songs. Up to this size of catalogue, a pass's budget is as it is stated."""
    budget_growth: float = 0.65
    """The exponent with which budgets grow beyond that: twentyfold for 100 times the songs."""


class Levelling(NamedTuple):
    """One round of dividing the evidence by its local standard deviation."""

    frames: int
    bands: int
    """The extent of what counts as local."""
    restraint: float
    """This share of the overall deviation is added first, so that silence is not amplified."""


class EvidenceParameters(NamedTuple):
    onset_bins: int = 15
    """117 Hz. The mean over this band is taken off, or songs that share a beat would match."""
    drone_frames: int = 63
    """2 s. The mean over this time is taken off, or songs that share a drone would match."""
    band_bins: int = 16
    """125 Hz: the width of the bands in which variance is measured. It must divide all bins."""
    levellings: tuple[Levelling, ...] = (
        Levelling(frames=311, bands=3, restraint=0.05),
        Levelling(frames=5, bands=7, restraint=0.5),
    )
    """Variance is evened out for each band over 10 s, and then for each moment over many bands."""
    least_texture: float = 0.12
    """Even noise varies by more nepers than this. A hum hardly varies, and is scaled down."""


class FitParameters(NamedTuple):
    small_change: float = 0.105
    """Up to this ratio, tempo and pitch may have changed apart: 10%, and a little to spare."""
    speed_step: float = 0.007
    """Between two speeds that are tried. The nearest is then off by under 2 bins at the top."""
    offset_reach_frames: float = 1.5
    """How far the offset is moved from the votes' bin, whose half width this is."""
    tempo_reach_frames: float = 2
    """The same when the tempo is sought, before what the offset can drift over a section."""
    polish_change: float = 0.005
    """The last fit tries tempo and pitch within this ratio: more than half a `speed_step`."""
    polish_count: int = 11
    """Polishing tries this many of each, 0.1% apart, which is as finely as they are reported."""
    unnoticed_change: float = 0.03
    """A short stretch, or the low notes, can match at a speed that is this far off."""
    unnoticed_tempo_count: int = 13
    unnoticed_pitch_count: int = 21
    """So many tempos (0.5% apart) and pitches (0.3%) are tried within that change."""
    unnoticed_reach_frames: int = 8
    """0.25 s: how far such a tempo can have moved the offset at a section's middle."""
    damping_power: int = 10
    """Added to the number of peaks in a z, so that a few lucky ones do not pass for a match."""
    ambiguity_far_frames: int = 30
    """1 s: how far a song is moved, to see whether it fits at wrong offsets too."""
    ambiguity_near_frames: int = 3
    """Offsets this near to the right one are left out of that, as they share its evidence."""


class VerifyParameters(NamedTuple):
    same_peak_frames: float = 1.5
    same_peak_bins: float = 1.5
    """Two peaks within both distances are the same, as noise moves one by a frame or a bin."""
    stretch_step_frames: int = 32
    """1 s. A song may fill only part of a long clip, so it is judged on its best stretch."""
    shortest_stretch_steps: int = 8
    """That lasts at least 8 s, as the confidence was fitted to clips and not to lucky moments."""
    longest_stretch_steps: int = 12
    """Over more than 12 s, music that is merely alike would gather evidence too."""


class SearchParameters(NamedTuple):
    max_songs: int = 10
    """The most songs that one pass verifies, and that one answer lists."""
    max_threads: int = 3
    """The most passes of one clip that run at once. A pass that runs ahead may be wasted."""
    same_place_frames: int = 16
    """0.5 s. Two offsets in one song that lie nearer are one place."""
    frames_per_peak: float = 1.3
    """A song has a peak at least this often. Where it overlaps only the edge of a clip, the clip
    counts as only as long as the overlapping peaks would last."""
    promising_z: float = 4.5
    """Below this, a candidate seldom reaches a useful confidence, so few are verified."""
    explained_after_clean: float = 0.6
    """The share of the clip's peaks that must be accounted for to stop after pass 1. A second song
    could hide in the rest."""
    explained_after_changed: float = 0.25
    """The share that ends pass 3. With less, the right speed may be yet to come."""
    right_speed_fidelity: float = 0.6
    """No wrong speed has this share of the song's peaks in the clip."""
    real_gain_z: float = 1.0
    real_gain_share: float = 0.05
    """Trying many speeds always gains a little. A real change gains both this z and this share."""
    real_peak_gain: float = 1.15
    """A real change also accounts for this many times the clip's peaks."""
    unmeasurable_change: float = 0.0015
    """A tempo or a pitch that is nearer to 1 is reported as unchanged."""
    unmeasurable_pitch: float = 0.005
    """Bins measure low notes roughly, so a change of the pitch alone must be this large."""


class MeritParameters(NamedTuple):
    """The weights by which a candidate's measurements add up to one number, in units of z."""

    ambiguity_weight: float = 0.25
    """A steady beat fits at many offsets, so z is divided by 1 plus this for each unit of
    ambiguity above 1."""
    max_vote_lead: float = 5
    """The most that a lead in votes counts, as a difference of square roots."""
    recall_weight: float = 18
    """What it counts if all the song's peaks are in the clip. It grows with the share's square."""
    recall_damping_peaks: int = 5
    """So many missing peaks are added to that share, which a few peaks would reach by luck."""


class ConfidenceModel(NamedTuple):
    """The merit that the best wrong candidate reaches: a Gumbel distribution, by kind of clip.

    The first five values were fitted to 5,400 clips of real music among 8 hours of songs: clean, in
    noise, in rooms and under speech, and 1 to 12 s long. `benchmarks/fit_confidence.py` fits them.
    """

    location: float = 4.18
    """The likeliest merit for a noisy clip of 10 s."""
    location_per_clearness: float = 0.37
    """What a clean clip adds to it, as clear sound more easily resembles other music."""
    location_per_shortness: float = 0.24
    """What is added each time that the clip is shorter by a factor of e."""
    scale: float = 0.48
    """Each such step of a noisy clip's merit is rarer by a factor of e."""
    scale_per_clearness: float = 0.2
    """What a clean clip adds to that step."""

    noisy_clarity: float = 0.75
    clean_clarity: float = 1.75
    """The clarity in nepers of a clip that is all noise (clearness 0), and of a clean one (1)."""
    usual_frames: int = 312
    """10 s: the length at which shortness is 0."""
    fewest_frames: int = 24
    most_frames: int = 376
    """0.75 and 12 s: the lengths between which the model is trusted."""

    rare: float = 7.3
    """So many steps of `scale` are about one in a thousand. Beyond that, a clear clip's match is
    seldom chance but music that is alike, which is more common."""
    unchanged_discount: float = 0.25
    """So each further step counts less by this share."""
    any_speed_discount: float = 0.55
    """The share is larger in pass 3, where any speed may line such music up."""
    music_clearness: float = 0.35
    """Dense music has this clearness, and gets the whole discount. Noisier clips get less."""

    measured_hours: float = 8
    """The size of catalogue at which the fit holds."""
    size_exponent: float = 0.25
    """Only the tallest bins are verified, so chance grows far more slowly than the catalogue."""
    unchanged_chances: float = 1.45
    any_speed_chances: float = 12
    """How many tries a pass counts as. They share the false answers out: 75% to passes 1 and 2,
    and 25% to pass 3."""


class ReplayParameters(NamedTuple):
    """How a theme looks that is played again at another tempo, in its key and on its instruments.

    It must not pass for a stretched copy of the recording.
    """

    min_tempo_change: float = 0.05
    max_pitch_change: float = 0.01
    """The theme's tempo differs by more than the first ratio, and its pitch by under the second."""
    max_fidelity: float = 0.35
    max_z: float = 18
    """The theme stays below both. A stretched recording passes one of them, even under talk."""
    min_clarity: float = 1.1
    """Below this clarity, in nepers, a clip's noise explains so poor a fit."""
    confidence: float = 0.9
    """The most that such a match gets, which is too little to be reported by default."""


class AbsenceTest(NamedTuple):
    """When a run of absent peaks is a difference between two recordings."""

    allowance: float
    """The share of the peaks' weight that may be absent without adding up to a difference."""
    least_surplus: float
    """The weight that must be absent beyond that. A peak weighs about 1."""


class DifferenceParameters(NamedTuple):
    present_nepers: float = 0.3
    absent_nepers: float = -1.0
    """A point's contrast, less how far it lies below its highest neighbour, shows that a peak is
    surely there at the first value, and surely not at the second."""
    neighbour_frames: int = 2
    neighbour_bins: int = 4
    """How far processing may have moved a peak: 64 ms and 31 Hz."""
    lowest_hz: int = 200
    """No peak below this counts as absent, as stations cut the bass."""

    vanished: AbsenceTest = AbsenceTest(allowance=0.15, least_surplus=2.5)
    """The test of a song's peaks in a spectrogram. A squashed station reaches a third of this
    surplus, and a second of other words mostly four times as much."""
    talked_over: AbsenceTest = AbsenceTest(allowance=0.35, least_surplus=4.5)
    """The test of a recording's prominent peaks among a song's, as a voice hides few of those."""
    prominent_per_second: int = 6
    """The strongest peaks of each second that count as prominent, if they are in a voice's band."""
    voice_hz: tuple[int, int] = (190, 780)
    """The band in which a voice has its strongest harmonics, and which codecs spare."""
    low_voice_hz: tuple[int, int] = (187, 468)
    """The lower half of a voice's band, which codecs spare most of all."""

    # The rest is for two stored songs, of which only the peaks are left.
    replaced: AbsenceTest = AbsenceTest(allowance=0.6, least_surplus=5.5)
    """The test of all peaks. Few have a partner where sound is muted or replaced."""
    other_voice: AbsenceTest = AbsenceTest(allowance=0.33, least_surplus=5.5)
    other_instrument: AbsenceTest = AbsenceTest(allowance=0.5, least_surplus=6.0)
    """Another voice or instrument puts its strong peaks in the place of the first one's."""
    low_voice_added: AbsenceTest = AbsenceTest(allowance=0.05, least_surplus=4.5)
    voice_added: AbsenceTest = AbsenceTest(allowance=0.05, least_surplus=6.5)
    instrument_added: AbsenceTest = AbsenceTest(allowance=0.2, least_surplus=6.0)
    """A quiet voice or instrument adds a few strong peaks for long, and to one side only."""
    other_sides_weight: float = 1.5
    """An encoder costs both sides alike, so for those three tests the other side's absent peaks
    are taken off, this many times."""
    voice_pairings: int = 2
    low_voice_pairings: int = 3
    instrument_pairings: int = 4
    """A peak is strong enough for each kind of test if at least so many hashes end at it."""


CLIP = ClipParameters()
QUERY = QueryParameters()
VOTE = VoteParameters()
EVIDENCE = EvidenceParameters()
FIT = FitParameters()
VERIFY = VerifyParameters()
SEARCH = SearchParameters()
MERIT = MeritParameters()
CONFIDENCE = ConfidenceModel()
REPLAY = ReplayParameters()
DIFFERENCE = DifferenceParameters()
