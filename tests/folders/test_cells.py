import openpyxl
import pytest

from earmark.folders.cells import shown
from tests.helpers.commands import run_command
from tests.helpers.servers import environment
from tests.helpers.sounds import music, wav


@pytest.mark.parametrize(
    ("value", "number_format", "text"),
    [
        (42, '"AD-"0000', "AD-0042"),
        (42, r"\A\D\-0000", "AD-0042"),
        (123456, "00-00", "1234-56"),
        (7, "000", "007"),
        (123456789012345, "General", "123456789012345"),
        (0.1 + 0.2, "General", "0.3"),
        (2.345, "0.00", "2.35"),
        (-1234.5, "#,##0.00 [$€-407]", "-1,234.50 €"),
        (-5, "0_);[Red](0)", "(5)"),
        (0.125, "0.0%", "12.5%"),
        (100, "@", "100"),
        ("43", '"AD-"@', "AD-43"),
        ("43", '_(* #,##0_);_(* (#,##0);_(* "-"_);_(@_)', "43"),
        ("_xD83D__xDE00_", "General", "\U0001f600"),
        ("Night_x000D_\nTram", "General", "Night\r\nTram"),
    ],
)
def test_a_cell_is_what_it_shows(value, number_format, text):
    assert shown(value, number_format) == text


def save(path, *rows):
    workbook = openpyxl.Workbook()
    for row in rows:
        workbook.active.append(row)
    workbook.active["C6"].number_format = "0.00E+00"
    workbook.save(path)


def test_each_fault_has_its_line_and_the_columns_are_told(sqlite_settings, tmp_path):
    def add(status):
        arguments = ["add", "music", "--manifest", "songs.xlsx"]
        return run_command(arguments, tmp_path, environment(sqlite_settings), status=status)[1]

    for seed, name in enumerate(["a/1.wav", "a/2.wav", "b/2.wav", "b/c/3.wav"]):
        (tmp_path / "music" / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / "music" / name).write_bytes(wav(music(seed, 2)))
    (tmp_path / "music/loop.wav").symlink_to("loop.wav")
    faulty = [
        ["1.wav", "A", 123456789012345678],
        ["3.wav", '=A1&"x"'],
        ["a/2.wav", "#N/A"],
        ["2.wav"],
        ["b/2.wav", "B", 5],
    ]
    save(tmp_path / "songs.xlsx", ["File", "Artist", "external_id"], *faulty)
    causes = [
        "C2 has over 15 digits",
        "B3 is a formula",
        "artist is #N/A",
        "could be",
        "C6 has the format",
    ]
    for number, (line, cause) in enumerate(zip(add(2).splitlines()[1:], causes, strict=True), 2):
        assert line.startswith(f"Row {number}: ")
        assert cause in line

    save(tmp_path / "songs.xlsx", ["File", "Song"], ["3.WAV", "Tram"])
    report = add(2)
    assert 'Columns: "File" as file, "Song" as metadata.' in report
    assert "Failed: music/loop.wav" in report
    assert "4 added" in report
