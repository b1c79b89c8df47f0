"""The tuned values for finding duplicates and comparing recordings. A frame lasts 32 ms."""

from typing import NamedTuple

from earmark.matching.peak_search import PeakSearch

# Two encodings have well over half their peaks in common, and one composer's works under a fifth.
_BREAK_EVEN_SHARE = 0.3
FIRST_PEAKS_GAIN = 1 - _BREAK_EVEN_SHARE
"""Every run starts with a peak in common, so this much of its surplus shows nothing."""

THOROUGH_SEARCH = PeakSearch(
    section_frames=320,  # 10 s, so that a brief passage is not drowned by the rest of the song.
    fan_out=16,  # Another encoding picks other partners for a peak, so nearly every pair is tried.
    budget=200_000,  # Those are five times a song's hashes, and may all be read.
    candidates=40,  # That leaves room for ten songs, at four places each.
    min_votes=8,  # Chance seldom gives so many, and each proposal costs a comparison.
    break_even_share=_BREAK_EVEN_SHARE,
    min_surplus=10 + FIRST_PEAKS_GAIN,  # About 1 s of the same audio, for the briefest jingle.
    max_deficit=30.0,  # About 3 s of other audio, such as a muted word, is bridged.
)
QUICK_SEARCH = THOROUGH_SEARCH._replace(
    section_frames=480,  # 15 s: nearly the most that the index's gap between songs allows.
    fan_out=None,  # A whole copy keeps enough of the stored hashes.
    budget=20_000,  # A tenth of the work, as a large collection would take hours.
)
CHANGED_SEARCH = THOROUGH_SEARCH._replace(
    section_frames=256,  # 8 s, over which a tempo that is a little off does not drift too far.
    fan_out=8,  # Fewer hashes are made, as each is looked up at hundreds of speeds.
    budget=20_000,  # This is for each of those speeds.
    candidates=20,  # Each has to be refined over the whole song.
)


class PassageParameters(NamedTuple):
    max_thorough_songs: int = 300
    """More songs than this get the quick search, and no other speeds unless those are asked for."""
    usual_surplus: float = 35
    """The peaks in common, beyond chance, that a passage needs: about 3 s of the same audio."""
    jingle_share: float = 0.3
    """A jingle has too few peaks for that, and needs only this share of them as its surplus."""
    probed_places: tuple[float, ...] = (0.3, 0.7)
    """A copy at another speed is sought from two sections only, at these shares of the song."""
    unchanged_share: float = 0.5
    """A song that shares more than this of ours at its own speed is not sought at others."""
    changed_surplus: float = 35
    """What all passages at another speed need together. So many speeds give chance more tries."""
    neighbour_frames: int = 2
    neighbour_bins: int = 2
    """While the speed is still rough, two peaks are taken for the same if they lie this near."""
    max_tempo_factor: float = 2
    """A fitted tempo that is off by this factor or more is a fit to chance."""
    min_new_share: float = 0.5
    """A passage is listed only if over this share of it lies outside all longer passages."""


class TrebleParameters(NamedTuple):
    """When one copy has lost high bands that another has, as it does at a low bit rate."""

    gain_bands: int = 3
    """The lowest bands, which every encoder keeps, show whether the other copy is merely louder."""
    least_bit_rate: int = 120_000
    """Given so many bits a second, an encoder keeps each band's level or drops the band."""
    least_level_db: int = -132
    """A fainter band may hold only noise, as 16-bit samples have theirs at about -144 dB."""
    lost_db: int = 12
    """A band that is this much lower is lost. A remaster's tone differs by less."""
    fewest_lost_bands: int = 3
    """Good encoders stop at 18 to 20 kHz, which must not count against them."""


class RelationParameters(NamedTuple):
    edge_frames: int = 31
    edge_share: float = 0.1
    """Encoders pad and blur a song's ends by less than 1 s, or than a tenth of a jingle."""
    fade_frames: int = 156
    fade_share: float = 0.04
    """Where a song fades out, each encoding has other noise: for up to 5 s, and 4% of the song."""
    version_share: float = 0.2
    """A version with the same start and end may share this little, as an instrumental does."""
    excerpt_share: float = 0.8
    """A copy or an excerpt shares at least this much of the shorter song."""
    close_call_share: float = 0.6
    """A pair of copies is a close call if it reaches this share of what shows an added voice."""
    bit_rate_step: int = 16_000
    """Encoders of one setting differ by fewer bits a second, so such files count as equal."""


class WaveformParameters(NamedTuple):
    window_seconds: int = 2
    """Two waveforms are correlated over this much. A shorter window is never clear in noise."""
    reach_seconds: float = 0.6
    """The largest lag that is tried each way: a few times what a scan can be off by."""
    max_windows: int = 48
    """A line is tried through every two windows, so their number is bounded."""
    min_agreeing_windows: int = 3
    """Any two windows lie on a line, so a third must confirm it."""
    clear_peak: float = 7
    """How far the best lag must stand above the others, in their standard deviations."""
    agreement_seconds: float = 0.003
    """Windows that agree lie within this of one line. Sound takes as long for a metre."""
    end_reach_seconds: float = 1.5
    """How far from a scan's end of a part its true end is sought."""
    min_end_correlation: float = 0.5
    """Waveforms that are less alike cannot show where they stop being so."""
    copy_correlation: float = 0.8
    """A codec leaves at least this correlation, and a room does not."""
    copy_probes: int = 9
    """The median is taken over so many windows, so that a few differences do not change it."""
    cut_seconds: float = 0.01
    """A jump in the lag of more than this is a cut. Two clocks drift far less between windows."""
    cut_windows: int = 3
    """The new lag must last for so many windows, as an echo or a loop wins one or two."""


class PartParameters(NamedTuple):
    min_seconds: float = 2
    """A shorter part is not reported: one voice says a word or two alike each time."""
    min_unclear_seconds: float = 15
    """A part whose waveforms do not line up needs this length, or nearly all its peaks. One voice
    may resemble itself for a sentence."""
    min_drift_seconds: float = 20
    """A shorter part gives too rough a rate to tell two clocks' drift."""
    noise_factor: float = 1.5
    """Noise hides a share of peaks throughout. A difference needs this many times that share."""


PASSAGES = PassageParameters()
TREBLE = TrebleParameters()
RELATIONS = RelationParameters()
WAVEFORMS = WaveformParameters()
PARTS = PartParameters()
