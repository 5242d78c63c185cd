"""Rows of text from a plain list, a CSV file or a workbook, however it was saved."""

from __future__ import annotations

import codecs
import csv
import io
import re
import warnings
import zipfile
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import BinaryIO, NamedTuple

from zbroker import limits
from zbroker.errors import UsageError

_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_SAVE_AS = "save it as xlsx, CSV or plain text"
_DELIMITERS = "\t;,|"
_NO_DELIMITER = "\x1f"
_DECLARED_DELIMITER = re.compile(r'"?sep=(.)"?\s*', re.IGNORECASE)
#: Commas that a spreadsheet puts inside an ISBN: "9,78E+12", "9,780,142,437,247".
_COMMAS_IN_NUMBER = re.compile(r"\s*(?:\d,\d+E\+\d+|\d{1,3}(?:,\d{3}){2,}|\d+,0+)\s*", re.IGNORECASE)
_CONTROLS = re.compile("[\x00-\x08\x0e-\x1f]")
#: A formula that no spreadsheet has worked out. One whose value is the empty text is marked t="str".
_BARE_FORMULA = re.compile(rb'<c (?![^<>]*t="str")[^<>]*><f[^<>]*>[^<]*</f>(?:<v ?/>|<v></v>)?</c>')
_SAMPLE_LINES = 500
#: As many rows and columns as a spreadsheet has, but not both at once.
_MOST_ROWS, _MOST_COLUMNS, _MOST_CELLS = 1 << 20, 1 << 14, 1 << 24


class Row(NamedTuple):
    """A row that is not empty."""

    line: int
    cells: list[str]
    #: How many empty rows are directly above it.
    empty_above: int = 0

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


class Table(NamedTuple):
    """The rows of a text file or of one sheet."""

    rows: list[Row]
    #: The sheet's name, in a workbook.
    name: str = ""
    #: Whether the code page of characters outside ASCII had to be guessed.
    guessed: bool = False
    #: What separates the cells of a text file.
    delimiter: str = ""
    #: The whole file, if it is a workbook.
    workbook: bytes = b""


def read_tables(stream: BinaryIO, encoding: str | None = None) -> list[Table]:
    """A text file's one table, or a workbook's visible sheets."""
    data = stream.read(limits.LIST_BYTES + 1)
    _check_size(len(data))
    if data.startswith(b"PK\x03\x04"):
        return _sheets(data)
    if data.startswith(_OLD_EXCEL):
        raise UsageError(f"this is an old or password-protected Office file: {_SAVE_AS}")
    text, guessed = _decode(data, encoding)
    sample = text[:100_000]
    if len(_CONTROLS.findall(sample)) > 2 + len(sample) // 50:
        raise UsageError(f"this is not a text file or an xlsx workbook: {_SAVE_AS}")
    delimiter, rows = _text_rows(text.replace("\x00", ""))
    return [Table(_filled(rows), guessed=guessed, delimiter=delimiter)]


def _check_size(size: int) -> None:
    if size > limits.LIST_BYTES:
        raise UsageError(f"a list may hold at most {limits.LIST_BYTES // limits.MIB} MiB: split it")


def _filled(rows: Iterable[tuple[int, list[str]]]) -> list[Row]:
    kept = []
    size = empty = 0
    for line, cells in rows:
        size += len(cells)
        if line > _MOST_ROWS or len(cells) > _MOST_COLUMNS or size > _MOST_CELLS:
            most = f"{_MOST_ROWS:,} lines, {_MOST_COLUMNS:,} columns and {_MOST_CELLS:,} cells"
            raise UsageError(f"a list may have at most {most}: split it")
        if any(trimmed := [cell.strip().strip("\ufeff") for cell in cells]):
            kept.append(Row(line, trimmed, empty))
            empty = 0
        else:
            empty += 1
    return kept


def _decode(data: bytes, encoding: str | None) -> tuple[str, bool]:
    marked = next((name for mark, name in _BYTE_ORDER_MARKS.items() if data.startswith(mark)), None)
    known = marked or encoding or _unmarked_utf16(data)
    try:
        text, guessed = data.decode(known or "utf-8"), False
    except UnicodeError as error:
        if known:
            raise UsageError(f"this is not {known} text ({error}): name its encoding, or {_SAVE_AS}") from error
        # Digits are the same in every legacy code page, and dashes and spaces in all those of Windows.
        text, guessed = data.decode("cp1252", "replace"), True
    except (LookupError, ValueError):
        raise UsageError(f"there is no text encoding called {encoding!r}") from None
    return text.rstrip("\x00\x1a"), guessed


def _unmarked_utf16(data: bytes) -> str | None:
    sample = data[:4096]
    even, odd = sample[::2].count(0), sample[1::2].count(0)
    if abs(even - odd) * 8 <= len(sample):
        return None
    return "utf-16-be" if even > odd else "utf-16-le"


def _text_rows(text: str) -> tuple[str, Iterator[tuple[int, list[str]]]]:
    """The delimiter, and the rows that it gives."""
    lines = list(islice(io.StringIO(text, newline=None), _MOST_ROWS + 1))
    if lines and (declared := _DECLARED_DELIMITER.fullmatch(lines[0])):
        return declared[1], islice(_split(["", *lines[1:]], declared[1]), 1, None)
    delimiter = _delimiter(list(islice(filter(str.strip, lines), _SAMPLE_LINES)))
    return delimiter, _split(lines, delimiter)


def _delimiter(sample: list[str]) -> str:
    """The delimiter that gives most lines the same number of cells. Titles in a plain list have stray commas."""
    sample = [line for line in sample if not _COMMAS_IN_NUMBER.fullmatch(line)]

    def agreement(delimiter: str) -> int:
        widths = Counter(len(cells) for _, cells in _split(sample, delimiter) if len(cells) > 1)
        return max(widths.values(), default=0) if widths.total() * 2 >= len(sample) else 0

    best = max(_DELIMITERS, key=agreement)
    return best if agreement(best) else _NO_DELIMITER


def _split(lines: list[str], delimiter: str) -> Iterator[tuple[int, list[str]]]:
    """Rows, each with the number of its first line. A stray quotation mark never swallows the lines after it."""
    done = 0
    while done < len(lines):
        # A quoted cell may span lines, but not so many that a file full of stray marks takes quadratic time.
        rest = (lines[number] for number in range(done, min(done + 100, len(lines))))
        reader = csv.reader(rest, delimiter=delimiter, skipinitialspace=True, strict=True)
        try:
            cells, length = next(reader), reader.line_num
        except csv.Error:
            cells, length = lines[done].split(delimiter), 1
        yield done + 1, cells
        done += length


def _sheets(data: bytes) -> list[Table]:
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            _check_size(sum(member.file_size for member in archive.infolist()))
            sheets = (archive.read(name) for name in archive.namelist() if name.startswith("xl/worksheets/"))
            computed = not any(map(_BARE_FORMULA.search, sheets))
        # The warnings are about styles and extensions, which are not read.
        with warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=computed, keep_links=False)
            tables = []
            for sheet in book.worksheets:
                if sheet.sheet_state == "visible":
                    sheet.reset_dimensions()  # Some programs write wrong dimensions.
                    rows = (list(map(_cell_text, values)) for values in sheet.iter_rows(values_only=True))
                    tables.append(Table(_filled(enumerate(rows, 1)), sheet.title, workbook=data))
            return tables
    except UsageError:
        raise
    except Exception as error:  # openpyxl raises any kind of exception for a damaged file.
        raise UsageError(f"this is not a readable xlsx workbook ({error}): {_SAVE_AS}") from error


def _cell_text(value: object) -> str:
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    return "" if value is None else str(value)
