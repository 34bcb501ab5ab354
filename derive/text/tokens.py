"""From bytes to tokens, whichever editor saved them."""

import codecs
import re
import unicodedata
from collections.abc import Iterator
from typing import NamedTuple

# Far above any real file; they keep a wrong one from taking the machine's time and memory.
MAX_BYTES = 64 * 2**20
MAX_LINES = 1_000_000
MAX_LINE = 100_000
MAX_WORD = 40

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_LINE_END = re.compile("\r\n|[\r\n\x85\u2028\u2029]")
# One character for one, so that columns stay as typed: dashes, products, primes, the fraction
# slash, and the invisible marks that editors leave behind.
_PLAIN = str.maketrans(
    dict.fromkeys("\u2212\u2010\u2011\u2012\u2013\u2014", "-")
    | dict.fromkeys("\u00b7\u00d7\u22c5\u2217", "*")
    | dict.fromkeys("\u2032\u2019", "'")
    | dict.fromkeys("\u2044\u2215", "/")
    | dict.fromkeys("\ufeff\u200b\u2060\x1a", " ")
)
_TOKEN = re.compile(
    r"""(?P<space>[\s]+)
      | (?P<comment>\#.*)
      | (?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]{1,3}(?![0-9]|\s*\[))?
          | [\u00bc-\u00be\u2150-\u215e])
      | (?P<name>[^\W\d_][\w\u0307]*'*)
      | (?P<mark>\+=|[-+*/=|,()\[\]])
      | (?P<other>.)""",
    re.VERBOSE,
)


class Token(NamedTuple):
    """`kind` is "number", "name", "end", or the punctuation mark itself."""

    kind: str
    text: str
    line: int
    column: int

    @property
    def word(self) -> str:
        """The text without its letter case or typography."""
        return unicodedata.normalize("NFKC", self.text).casefold()


class ParseError(ValueError):
    """A mistake in an equation file, at a line and a column counted from 1."""

    def __init__(self, token: Token, reason: str) -> None:
        super().__init__(token, reason)
        self.line, self.column, self.reason = token.line, token.column, reason
        self.source = "<text>"
        self.excerpt = ""

    def __str__(self) -> str:
        return f"{self.source}, line {self.line}, column {self.column}: {self.reason}{self.excerpt}"

    def locate(self, source: str, text: str) -> None:
        """Adds the file's name, and the line with a mark under the column."""
        start = max(0, self.column - 70)
        line = _LINE_END.split(text, self.line)[self.line - 1][start : start + 100]
        shown = "".join(character if character.isprintable() else " " for character in line)
        self.source = source
        self.excerpt = f"\n    {shown}\n    {' ' * (self.column - 1 - start)}^"


def decode(data: bytes, source: str) -> str:
    """Text from UTF-8, UTF-16, UTF-32 or, failing those, the Windows code page."""
    if len(data) > MAX_BYTES:
        raise ValueError(f"{source} is larger than the limit of {MAX_BYTES >> 20} MB")
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if encoding is None and data[:2].count(0) == 1:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            raise ValueError(f"{source} is damaged or cut short: {error}") from None
        text = data.decode("cp1252", errors="replace")
    if "\0" in text:
        raise ValueError(f"{source} holds binary data; it is not an equation file")
    return text


def tokenize(text: str) -> Iterator[Token]:
    """The tokens, and then "end" for ever. A mistake is met only when it is reached."""
    end = Token("end", "", 1, 1)
    lines = _LINE_END.split(text, MAX_LINES)
    if len(lines) > MAX_LINES:
        raise ParseError(Token("", "", len(lines), 1), f"a file is limited to {MAX_LINES} lines")
    for number, line in enumerate(lines, 1):
        if len(line) > MAX_LINE:
            raise ParseError(
                Token("", "", number, 1), f"a line is limited to {MAX_LINE} characters"
            )
        for match in _TOKEN.finditer(line.translate(_PLAIN)):
            kind = match[0] if match.lastgroup == "mark" else str(match.lastgroup)
            if kind in ("space", "comment"):
                continue
            token = Token(kind, match[0], number, match.start() + 1)
            if kind == "other":
                raise ParseError(token, f"unexpected character {token.text!r}")
            if len(token.text) > MAX_WORD:
                raise ParseError(token, f"a {kind} is limited to {MAX_WORD} characters")
            end = Token("end", "", number, match.end() + 1)
            yield token
    while True:
        yield end
