"""Text files as people save them: any common encoding, any line ends."""

import codecs
import os
import re

# A text is held in memory several times over while it is parsed.
MAX_BYTES = 256 * 2**20

# The UTF-32 marks come first, because one of them begins with a UTF-16 mark.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x1a\x1c-\x1f]")
_PLAIN = str.maketrans(
    {"\r": "\n", "\N{MINUS SIGN}": "-", "\N{ZERO WIDTH NO-BREAK SPACE}": None}
    | dict.fromkeys("\f\v\x85\N{NO-BREAK SPACE}\N{NARROW NO-BREAK SPACE}\u2028\u2029", " ")
)


def read_text(path: str | os.PathLike[str]) -> str:
    """The text of a file, with "\\n" as its only line end, so that lines count as in an editor.

    Reads UTF-8, UTF-16 and UTF-32, and anything else as the Western Windows code page: in other
    code pages only non-ASCII letters come out wrong. No-break spaces and the Unicode minus become
    plain ones. Raises OSError if the file cannot be read, and ValueError if it is not text or is
    too large.
    """
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"the path must be a string or a Path, not {type(path).__name__}")
    name = os.fspath(path)
    with open(path, "rb") as file:
        data = file.read(MAX_BYTES + 1)
    if len(data) > MAX_BYTES:
        raise ValueError(f"{name} is past the limit of {MAX_BYTES // 2**20} MB for a text file")
    try:
        text = _decode(data)
    except UnicodeDecodeError as error:
        raise ValueError(
            f"{name} is not valid {error.encoding.upper()} text: it is damaged or cut short"
        ) from None
    text = text.removesuffix("\x1a")  # DOS tools end a file with Ctrl-Z.
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").translate(_PLAIN)
    if control := _CONTROL.search(text):
        line = text.count("\n", 0, control.start()) + 1
        raise ValueError(f"{name} is not a text file: line {line} holds binary data")
    return text


def _decode(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return data.decode(encoding)
    # Without a mark, UTF-16 shows by the zero in every other byte of ASCII characters.
    start = data[:4096]
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 and 10 * min(even, odd) < max(even, odd):
        return data.decode("utf-16-be" if even > odd else "utf-16-le")
    data = data.removeprefix(codecs.BOM_UTF8)
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        return data.decode("cp1252", errors="replace")
