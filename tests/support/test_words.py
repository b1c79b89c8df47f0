import pytest

from earmark.support.text import folded
from earmark.support.words import has_word


@pytest.mark.parametrize(
    ("word", "whole_in", "part_of"),
    [
        ("Ford", ["Affordable Ford", "ford's", "ford_spring", "Ford广告"], ["Oxford", "Fordson"]),
        ("15", ["Spot 15", "(15)"], ["150", "2015"]),
        ("AT&T", ["AT&T: spring"], ["flat&tall"]),
        ("Café", ["CAFE noir"], ["Cafés"]),
        ("Форд", ["Форд-центр"], ["Оксфорд"]),
        ("福特", ["新福特汽车"], []),
        ("トヨタ", ["新しいトヨタの車"], ["トヨタホーム"]),
        ("か", ["かき"], ["がき"]),
        ("ฟอร์ด", ["รถฟอร์ดใหม่"], []),
        ("하", ["하 나"], ["한국"]),
        ("कम", ["कम दाम"], ["कमी", "कमल"]),
    ],
)
def test_a_word_is_found_only_where_it_stands_whole(word, whole_in, part_of):
    found = [text for text in whole_in + part_of if has_word(folded(text), folded(word))]
    assert found == whole_in
