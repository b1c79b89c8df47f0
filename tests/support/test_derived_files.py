import io
import re

import numpy as np
import pytest

from earmark.support.derived_files import ArrayFormat, DamagedFileError, DerivedFolder

FORMAT = ArrayFormat(["<u2", "<i8"], mark=b"earmark-tests-02", earlier_marks=[b"earmark-tests-01"])
ARRAYS = [[1, 2, 3, 4], [-5]]


def write(file):
    FORMAT.write(file, [[np.array([1, 2]), np.array([3, 4])], [np.array([-5])]])


def as_lists(buffer):
    return [array.tolist() for array in FORMAT.read(buffer)]


def test_no_changed_byte_and_no_cut_goes_unnoticed():
    write(buffer := io.BytesIO())
    data = buffer.getvalue()
    assert as_lists(data) == ARRAYS
    for place in range(len(data)):
        for damaged in data[:place], data[:place] + bytes([data[place] ^ 1]) + data[place + 1 :]:
            with pytest.raises(DamagedFileError):
                FORMAT.read(damaged)


@pytest.mark.parametrize("content", [b"", b"\0" * 99, b"earmark-tests-01"])
def test_an_unusable_file_is_deleted_on_sight(tmp_path, content):
    (tmp_path / "a").write_bytes(content)
    assert DerivedFolder(tmp_path).load("a", as_lists) is None
    assert list(tmp_path.iterdir()) == []


def test_a_failed_write_leaves_the_old_file_and_no_draft(tmp_path):
    def fail(file):
        file.write(b"half")
        raise OSError

    folder = DerivedFolder(tmp_path / "new")
    with folder.writing("lock", 1):
        folder.save("a", write, "lock")
        with pytest.raises(OSError):  # noqa: PT011
            folder.save("a", fail, "lock")
    assert folder.load("a", as_lists) == ARRAYS
    assert folder.names(re.compile(r".*\.draft")) == []


def test_only_a_dead_writers_draft_is_cleaned_up(tmp_path):
    folder = DerivedFolder(tmp_path)
    for name in "dead.1234.draft", "busy.1234.draft":
        (tmp_path / name).touch()
    with folder.writing("busy", 1):
        DerivedFolder(tmp_path).delete_abandoned_drafts()
    assert [path.name for path in tmp_path.glob("*.draft")] == ["busy.1234.draft"]
