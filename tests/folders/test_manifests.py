import openpyxl
import pytest

from earmark.errors import InvalidInputError
from earmark.folders.manifests import Manifest
from earmark.models.songs import SongDetails
from earmark.settings import Settings
from tests.helpers.sounds import bare_mp3

CLEAN = (
    "file,title,artist,external_id,Label\n"
    'music/Sub/a.mp3,"Café, ""live""",Motörhead,007,x\n'
    "music/b.mp3,Don’t,,12,\n"
)


@pytest.fixture
def wanted(music_folder):
    (music_folder / "Sub").mkdir()
    for seed, name in enumerate(("Sub/a.mp3", "b.mp3")):
        (music_folder / name).write_bytes(bare_mp3(seed))
    return {
        music_folder / "Sub/a.mp3": SongDetails(
            title='Café, "live"', artist="Motörhead", external_id="007", metadata={"Label": "x"}
        ),
        music_folder / "b.mp3": SongDetails(title="Don’t", external_id="12", metadata=None),
    }


def read(folder, content, code_page=None):
    (sheet := folder / "sheet").write_bytes(
        content.encode() if isinstance(content, str) else content
    )
    return Manifest(sheet, [], code_page, Settings()).songs


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        *(CLEAN.encode(x) for x in ("utf-8-sig", "utf-16", "utf-16-be", "cp1252")),
        CLEAN.replace("\n", "\r"),
        *(CLEAN.replace(",", x).replace(f"é{x}", "é,") for x in ";\t"),
        f"sep=,\nMy file\nfile\n,,,\n{CLEAN}\n,,,,\n\n".replace("\n", "\r\n"),
        CLEAN.replace("file,title,artist,external_id", " File Name ,TITLE,Artist,External ID"),
        CLEAN.replace("music/Sub/a.mp3", "MUSIC\\sub\\A.MP3"),
        CLEAN.replace("music/", "C:\\Users\\me\\Music\\").replace("007", '"=""007"""'),
    ],
    ids=lambda content: str(len(content)),
)
def test_a_sheet_as_people_save_it_gives_what_a_clean_one_does(wanted, tmp_path, content):
    assert read(tmp_path, content) == wanted


def test_so_does_a_workbook(wanted, tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Notes"])
    sheet = book.create_sheet()
    sheet.append(["My songs"])
    sheet.append([])
    sheet.append([None, "File", "Title", "Artist", "External id", "Label"])
    sheet.append([None, "music\\Sub\\a.mp3", 'Café, "live"', "Motörhead", 7, "x"])
    sheet.append([None, "music/b.mp3", "Don’t", None, 12.0])
    sheet["E4"].number_format = "000"
    book.save(tmp_path / "book.xlsx")
    assert read(tmp_path, (tmp_path / "book.xlsx").read_bytes()) == wanted


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN.replace("b.mp3", "c.mp3"), "Row 3: There is no file music/c.mp3"),
        (CLEAN.replace("b.mp3", "sub/a.mp3"), "Row 3: Its file is in row 2 too"),
        (CLEAN.replace(",12,", ",007,"), "Row 3: The external_id '007' is in row 2 too"),
        (CLEAN.replace(",12,", ",5.0E+12,"), "Row 3: A spreadsheet has made its id"),
        (CLEAN.replace("Don’t", "x" * 1001), "Row 3: title: "),
        (CLEAN.replace("Don’t", "a,b,c"), "Row 3: '12' is in a column with no heading"),
        (CLEAN.replace("Don’t", '"open'), "Row 3: A quotation mark"),
        (CLEAN.replace("music/b.mp3", ""), "Row 3: It names no file"),
        (CLEAN.replace("Label", "Path"), "Row 1: Two columns stand for file"),
        (CLEAN.replace("file", "what"), 'no column headed "file"'),
        (CLEAN.replace("Don’t", "Łódź").encode("cp1250"), "line 2: .*--manifest-encoding"),
        (b"PK\3\4 and no more", "damaged"),
    ],
    ids=lambda value: str(len(value)),
)
def test_a_fault_is_named_with_its_row(wanted, tmp_path, content, message):
    with pytest.raises(InvalidInputError, match=message):
        read(tmp_path, content)


def test_rows_that_are_at_odds_with_others_are_refused(wanted, tmp_path, music_folder):
    (tmp_path / "b.mp3").write_bytes((music_folder / "b.mp3").read_bytes())
    with pytest.raises(InvalidInputError, match="Row 4: Its file is a copy of that in row 3"):
        read(tmp_path, f"{CLEAN}b.mp3,Other")
    with pytest.raises(InvalidInputError, match="Row 3: There is no folder Lost"):
        read(tmp_path, "file\nD:\\music\\Sub\\a.mp3\nD:\\Lost\\b.mp3")


def test_a_sheet_sets_fields_and_later_only_those_that_it_changes(
    wanted, earmark, catalog, tmp_path
):
    def run(text, *more, status=0):
        (tmp_path / "sheet.csv").write_bytes(text.encode("cp1250"))
        return earmark("add", "--manifest", "sheet.csv", *more, status=status)

    assert "Nothing was stored" in run(CLEAN + "missing.mp3", status=2)
    assert catalog.songs().items == []
    earmark("add", "music/Sub")
    assert "1 added, 1 already stored" in run(CLEAN)
    first = catalog.get(1)
    assert (first.title, first.external_id, first.metadata) == (
        'Café, "live"',
        "007",
        {"Label": "x"},
    )
    edited = catalog.update(1, title="Mine", metadata={"Label": "mine", "more": 1})
    run(CLEAN)
    earmark("add", "music")
    assert catalog.get(1) == edited
    run(CLEAN.replace("Motörhead,007", "Łódź,008"), "--manifest-encoding", "cp1250")
    assert catalog.get(1) == edited.model_copy(update={"artist": "Łódź", "external_id": "008"})
    assert "Row 2: The external_id '008' belongs to" in run(
        "file,external_id\nmusic/b.mp3,008", status=2
    )
