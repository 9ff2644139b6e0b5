"""From a text file's bytes to its lines, and from a cell's spelling to its number."""

import codecs
import logging
import math
import re
import unicodedata
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from edgebci.errors import InputError
from edgebci.limits import LINE_CHARACTERS

log = logging.getLogger(__name__)

_HEAD_BYTES = 1 << 20
_MARKS = {  # UTF-32 first, since its mark starts with that of UTF-16
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_PADDING = "\0\x1a"
"""What follows the text in a file that was allocated in advance, or written by DOS."""
_CONTROL = re.compile(r"[\0-\x08\x0e-\x19]")
_STRAY = re.compile("[\udc80-\udcff]")
_SPACES = " '’\u202f\u2009"
_GROUPED = rf"[1-9]\d{{0,2}}(?P<mark>[.,{_SPACES}])\d{{3}}((?P=mark)\d{{3}})*(?!(?P=mark))"
_NUMBER = re.compile(rf"[-+−]?(({_GROUPED}|\d+)([.,]\d+|\.)?|\.\d+)([eE][-+]?\d+)?")
_MAYBE_THOUSANDS = re.compile(r"[-+−]?[1-9]\d{0,2}[.,]\d{3}")
_MISSING = re.compile(
    r"|[-+]?(nan|inf|infinity)|#?n/?a|#[a-z/0]+[!?]|<na>|null|none|\\n|[-–—?.]", re.IGNORECASE
)
_PLAIN = str.maketrans("−", "-", _SPACES)


def read_lines(path: Path) -> list[str]:
    """The lines, in any encoding and with any line ends. The last is empty if the file ends one."""
    with path.open("rb") as file:
        head = file.read(_HEAD_BYTES)
    encoding = _encoding(head)
    start = head.decode(encoding, errors="ignore")
    if _CONTROL.search(start[:1024].rstrip(_PADDING)):
        raise InputError(f"{path.name} is not text. If it is a spreadsheet, save it as CSV.")
    if len(head) == _HEAD_BYTES:
        _check_length(re.split(r"[\r\n]", start.rstrip(_PADDING + "\ufffd")), path)
    try:
        text = path.read_text(encoding)
    except UnicodeError:
        log.warning("%s is not valid Unicode, so Windows-1252 is assumed. Check accented names.", path.name)
        text = path.read_text(encoding, errors="surrogateescape" if encoding == "utf-8-sig" else "replace")
        text = _STRAY.sub(lambda stray: bytes([ord(stray[0]) & 0xFF]).decode("cp1252", "replace"), text)
    if not text.isascii():
        text = unicodedata.normalize("NFC", text).replace("\xa0", " ").replace("\ufeff", "")
    lines = text.rstrip(_PADDING).split("\n")
    _check_length(lines, path)
    return lines


def _encoding(head: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    even, odd = head[:64:2].count(0), head[1:64:2].count(0)
    if abs(even - odd) > len(head[:64]) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8-sig"


def _check_length(lines: list[str], path: Path) -> None:
    longest = max(lines, key=len)
    if len(longest) > LINE_CHARACTERS.most:
        raise InputError(
            f"line {lines.index(longest) + 1} of {path.name} is too long for a table: "
            f"the limit is {LINE_CHARACTERS.most:,} characters. "
            "Save one row for each sample and one column for each channel."
        )


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell))


def is_missing(cell: str) -> bool:
    return bool(_MISSING.fullmatch(cell))


def is_word(cell: str) -> bool:
    return not is_number(cell) and not is_missing(cell)


class Spelling(NamedTuple):
    """How one file writes its numbers."""

    decimal: str = "."
    grouped: bool = False
    """The other mark is seen to separate thousands."""

    @classmethod
    def of(cls, cells: Iterable[str], delimiter: str | None, name: str) -> "Spelling":
        numbers = [cell for cell in cells if is_number(cell)]
        for cell in numbers:
            marks = re.findall(r"[.,]", cell)
            if len(marks) > 1:
                return cls(marks[-1] if marks[0] != marks[-1] else ",."[marks[0] == ","], grouped=True)
        commas = [cell for cell in numbers if "," in cell]
        points = any("." in cell for cell in numbers)
        if not all(map(_MAYBE_THOUSANDS.fullmatch, commas)) or (commas and delimiter == ";" and not points):
            return cls(",")
        if commas and not points:
            raise InputError(
                f"in {name}, the comma of {commas[0]} could mark decimals or thousands. "
                "Save it with decimal points and no thousands separators."
            )
        return cls()

    def number(self, cell: str) -> float:
        """NaN if the value is missing. Raises `ValueError` if it is no number."""
        if is_missing(cell):
            return math.nan
        if not is_number(cell):
            raise ValueError(cell)
        other = ",."[self.decimal == ","]
        if other in cell:
            if not re.fullmatch(rf"\D?[1-9]\d{{0,2}}(\{other}\d{{3}})+(\{self.decimal}\d+)?", cell):
                return float(cell.translate(_PLAIN).replace(",", "."))
            if self.grouped or other == "," or self.decimal in cell:
                cell = cell.replace(other, "")
        return float(cell.translate(_PLAIN).replace(",", "."))
