import pytest

from earmark import Catalog
from earmark.support.code_pages import guess
from tests.helpers.sounds import bare_mp3, encode, music
from tests.helpers.tags import id3v1, id3v2


@pytest.fixture(scope="module")
def tags_of(tmp_path_factory):
    def read(data):
        song = catalog.add(data)
        catalog.remove(song.id)
        return song.title, song.artist

    with Catalog.open(data_dir=tmp_path_factory.mktemp("tags")) as catalog:
        yield read


def test_id3v1_fills_in_what_id3v2_lacks(tags_of):
    audio = bare_mp3(1) + id3v1(b"Old", b"Band")
    assert tags_of(id3v2(TSSE=b"LAME") + audio) == ("Old", "Band")
    assert tags_of(id3v2(TIT2=b"New") + audio) == ("New", "Band")


@pytest.mark.parametrize(
    ("title", "artist", "encoding"),
    [
        ("Don’t Stop", "Motörhead", "cp1252"),
        ("Don’t Stop", "夜曲", "utf-8"),
        ("Voilà", "À la Française", "cp1252"),
        ("Группа крови", "Кино", "cp1251"),
        ("Нас не догонят (Remix)", "t.A.T.u.", "cp1251"),
        ("月亮代表我的心", "邓丽君", "gbk"),
        ("上を向いて歩こう", "坂本九", "shift_jis"),
        ("ソーラン節", "Live", "shift_jis"),
    ],
)
def test_a_code_page_is_read_where_it_is_clear(tags_of, title, artist, encoding):
    texts = title.encode(encoding), artist.encode(encoding)
    assert guess(texts).is_clear
    assert tags_of(id3v2(TIT2=texts[0], TPE1=texts[1]) + bare_mp3(1)) == (title, artist)
    assert tags_of(bare_mp3(1) + id3v1(*texts)) == (title, artist)


def test_unicode_is_never_taken_for_a_code_page(tags_of):
    title = "Кино".encode("cp1251").decode("latin-1")
    data = id3v2(1, TIT2=title.encode("utf-16")) + bare_mp3(1) + id3v1(title.encode("latin-1"))
    assert tags_of(data)[0] == title


def test_a_character_that_id3v1_has_cut_in_half_is_left_out(tags_of):
    title = "A " + "x" + "月亮代表我的心" * 3
    assert tags_of(bare_mp3(1) + id3v1(title.encode("gbk")))[0] == title[:16]


def test_no_control_character_is_stored(tags_of):
    assert tags_of(id3v2(TIT2=b"a\x1b[2J\r\nb\x7f") + bare_mp3(1))[0] == "a [2J b"
    flac = encode(music(1, 2), "flac", "flac", tags={"title": "\ufeffa\x85b\t", "artist": "\x07"})
    assert tags_of(flac) == ("a b", None)


@pytest.mark.parametrize(
    ("text", "encoding"), [("Łódź", "cp1250"), ("Μισιρλού", "cp1253"), ("강남스타일", "cp949")]
)
def test_other_code_pages_are_in_doubt_until_they_are_named(text, encoding):
    assert not guess([text.encode(encoding)]).is_clear
    assert guess([text.encode(encoding)], encoding) == (encoding, True)


def test_a_named_code_page_spares_what_it_would_garble():
    assert guess(["Café".encode("cp1252")], "cp1251").encoding == "cp1252"
    assert guess(["Кино".encode()], "cp1251").encoding == "utf-8"
