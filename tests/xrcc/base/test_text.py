import codecs

import pytest

from xrcc._base import text as _text
from xrcc._base.text import read_text

TEXT = "3\nwater, 0.96 Å\n\nO\t0 0 -1\n"


@pytest.fixture
def read(tmp_path):
    def write_and_read(data):
        (tmp_path / "file").write_bytes(data)
        return read_text(tmp_path / "file")

    return write_and_read


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_encodings_and_line_ends(read, encoding, end):
    assert read(TEXT.replace("\n", end).encode(encoding)) == TEXT


def test_big_endian_mark(read):
    assert read(codecs.BOM_UTF16_BE + TEXT.encode("utf-16-be")) == TEXT


def test_pasted_characters_become_plain(read):
    assert read("1\u00a0\u22122\f\n\x1a".encode()) == "1 -2 \n"


def test_binary_and_damaged_files_are_refused(read):
    with pytest.raises(ValueError, match="not a text file: line 2"):
        read(b"\x89HDF\r\n\x1a\n\0\0\0\0")
    with pytest.raises(ValueError, match="cut short"):
        read(TEXT.encode("utf-16")[:-1])


def test_size_limit(read, monkeypatch):
    monkeypatch.setattr(_text, "MAX_BYTES", 10)
    with pytest.raises(ValueError, match="past the limit"):
        read(b"x" * 11)


def test_a_number_is_not_taken_for_a_file_descriptor():
    with pytest.raises(TypeError, match="path"):
        read_text(0)
