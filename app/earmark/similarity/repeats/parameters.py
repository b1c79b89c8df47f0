"""The tuned values of the search for repeats. Lengths are counted in frames of 32 ms."""

from typing import NamedTuple

from earmark.fingerprint.parameters import frames_in
from earmark.matching.peak_search import PeakSearch

LONGEST_ITEM = frames_in(15 * 60)
"""What is longer is a whole programme that is sent again, and no item."""

REPEAT_SEARCH = PeakSearch(
    section_frames=frames_in(4),  # The shortest item, of 2 s, still fills half of a section.
    fan_out=5,  # A few more than are stored, as another airing picks other partners for a peak.
    budget=150_000,  # In many hours, the commonest hashes would take most of the time.
    candidates=2000,  # These are for a batch of sections, and an advert may air hundreds of times.
    min_votes=8,  # Chance seldom gives so many, and each proposal has to be followed.
    # Two stations' airings share over 0.7 of their peaks, and two voices over one bed of music
    # under 0.3. So a shared peak adds 0.5 to a run's surplus, and any other takes off 0.5.
    break_even_share=0.5,
    min_surplus=12.0,  # That takes at least 24 shared peaks, counting both stretches: about 1 s.
    max_deficit=8.0,  # Under a second of other audio ends a run, so that other words show.
)


class LinkSearchParameters(NamedTuple):
    batch_sections: int = 16
    """So many sections vote at once, which spreads the cost of each call into the index."""
    enough_links: int = 3
    """A section that so many links lead to is not searched itself. So each airing is linked to the
    first few, and not to every other, which would be too many pairs."""
    same_shift_frames: int = 2
    """Two proposals whose shifts differ by no more than this are the same."""
    remembered_misses: int = 4
    """Once so many of a section's proposals have led to nothing, only one with more votes than the
    weakest of them is followed."""
    music_inset_frames: int = frames_in(0.5)
    """A link's stretch must reach further than this into a song to count as lying in it."""
    music_margin_frames: int = frames_in(2)
    """The song must also go on for more than this beyond the link, or it is the item itself."""
    most_compared: int = 100
    """A link is compared with only so many longer ones, to see whether it lies within them."""


class LinkParameters(NamedTuple):
    lowest_hz: int = 200
    """Lower peaks are not compared, as stations cut the bass."""
    least_pairings: int = 2
    """Nor are the peaks at which fewer hashes end, as weak ones come and go."""
    context_frames: int = frames_in(5)
    """So much audio before and after a link is looked at, to be sure that it has ended."""
    growth_factor: int = 4
    """While a link reaches the edge of what was compared, this many times as much is compared."""
    brief_gap_frames: int = frames_in(4)
    """A difference of up to this length, such as a few other words, does not end a link."""
    longest_advert_frames: int = frames_in(65)
    """A link under this length that has such a gap is two versions of an advert, and is refused. A
    longer one is a song that was talked over. If only one side of the gap agrees well enough to
    make a run, no gap is seen, and that side becomes an item."""
    longest_bare_bed_frames: int = frames_in(10)
    """A link under this length may be only a pause in two voices over one *bed*: the background
    music under a voice."""
    alike_share: float = 0.12
    """A bed goes on beside a link if both places still have over this share of peaks in common."""
    same_bed_similarity: float = 0.25
    """The notes there must also be more like the link's own than this."""
    fewest_pitches: int = 8
    """A link whose shared peaks lie in fewer bins is a hum."""
    hum_shift_frames: int = 5
    """So is a link that fits as well when it is moved by this much: 0.16 s."""


class MusicParameters(NamedTuple):
    """Limits on `note_similarity`: it is about 0.65 within a song, 0.1 between two, 0 in talk."""

    context_frames: int = frames_in(10)
    """So much audio shows which notes a song dwells on."""
    neighbour_bins: int = 9
    """A note is a bin that has more peaks than the mean of so many around it."""
    brief_frames: int = frames_in(60)
    """What comes again within this time, with no talk between, is part of one song."""
    talk_frames: int = frames_in(6)
    talk_similarity: float = 0.1
    """A stretch of that length is talk if its halves are less alike than this."""
    chorus_similarity: float = 0.2
    """A chorus is more like what is around it than this, in 99 cases of 100."""
    same_song_similarity: float = 0.25
    """A break in a song is unlike the rest, but the music on its two sides is this alike."""


class ItemParameters(NamedTuple):
    slack_frames: int = frames_in(0.35)
    """An item may be this much shorter than was asked for, as its end peaks lie a little within."""
    same_place_frames: int = 8
    """0.25 s. Two chains of links that lead to places this near have led to the same place."""
    same_end_frames: int = frames_in(1.2)
    """Occurrences that end within this time of each other end together."""
    few_share: float = 1 / 8
    """If no more than this share of the occurrences end somewhere, they were only cut short."""
    goes_on_similarity: float = 0.4
    """Up to half were cut short if the music on both sides of that moment is this alike."""
    shortest_song_frames: int = frames_in(90)
    """A longer link is a song, which stations often cut short, so any share may end early."""
    song_goes_on_similarity: float = 0.2
    """A song was cut short if the music on both sides of that moment is more alike than this."""
    longest_fade_frames: int = frames_in(15)
    """A song also counts as cut short if less than this, a mere fade, is left of it."""


class CopyParameters(NamedTuple):
    """When two files are copies of each other, and so give no item."""

    shared_share: float = 0.97
    """Links must cover this much of the longer. Each has its own noise in the pauses."""
    slack_frames: int = frames_in(2)
    slack_share: float = 0.1
    """Encoders blur a copy's ends, so the smaller of these two may be missing too."""


LINK_SEARCH = LinkSearchParameters()
LINKS = LinkParameters()
MUSIC = MusicParameters()
ITEMS = ItemParameters()
COPIES = CopyParameters()
