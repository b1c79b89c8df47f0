"""The file format of an index segment, and how to read it."""

from earmark.index.directory import Directory
from earmark.index.segment import IndexSegment
from earmark.support.derived_files import ArrayFormat, Buffer, DamagedFileError

SEGMENT_FORMAT = ArrayFormat(
    dtypes=[
        "<u4",  # postings
        "<i8",  # directory.pair_words
        "<i8",  # directory.key_words
        "<u4",  # directory.starts
        "<u2",  # peaks
        "u1",  # pairings
        "<u4",  # page_starts
        "<i8",  # song_ids
        "<u4",  # song_starts
    ],
    mark=b"earmark-index-03",
    earlier_marks=[b"earmark-index-01", b"earmark-index-02"],
)
_EVERY_ARRAY = slice(None)
_ARRAYS_THAT_NAME_SONGS = slice(-2, None)


def decode(buffer: Buffer, *, thorough: bool = False) -> IndexSegment:
    """Return the segment in `buffer`, as views of it, or raise `DamagedFileError`.

    Unless `thorough`, only the two small arrays that name the songs are verified. Damage there
    could give a wrong match, while damage in the large ones can only lose one.
    """
    arrays = SEGMENT_FORMAT.read(buffer, _EVERY_ARRAY if thorough else _ARRAYS_THAT_NAME_SONGS)
    directory = Directory(*arrays[1:4])
    if not directory.is_whole:
        raise DamagedFileError
    return IndexSegment(arrays[0], directory, *arrays[4:])
