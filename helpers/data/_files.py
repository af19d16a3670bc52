"""From a file's bytes to the cells of its table."""

import csv
import io
import warnings
import zipfile
from collections.abc import Iterator
from typing import Any, NamedTuple

import pandas as pd

from helpers import checks as check
from helpers.checks import InputError
from helpers.data._bytes import MAX_BYTES, decode
from helpers.data._options import Options

MAX_ROWS = 200_000
_MAX_CELLS = 10_000_000
_HEADER_ROWS = 100  # how far down the header may be


class Grid(NamedTuple):
    """One way to read the file. `rows` has each row's number, as the user's editor shows it."""

    form: str  # a delimiter, "xlsx" or "xpt"
    name: str
    rows: Iterator[tuple[int, list[Any]]]


def grids(content: bytes, name: str, options: Options) -> list[Grid]:
    """Every sheet of a workbook, or a text file under each delimiter. The content sets the format."""
    is_workbook, is_transport = (
        content[:4] == b"PK\x03\x04",
        content.startswith(b"HEADER RECORD*******LIB"),
    )
    if not is_workbook:
        check.unused("the option sheet", options.sheet, f"because {name} is not a workbook")
    if content[:4] == b"\xd0\xcf\x11\xe0":
        raise InputError(f"{name} is an old or password-protected workbook; save it as xlsx or CSV")
    if not is_workbook and not is_transport:
        text = decode(
            content,
            name,
            options.encoding,
            [options.control, options.treatment, options.event, *options.columns.values()],
        )
        return [Grid(mark, name, _text_rows(text, mark, name)) for mark in ",;\t|"]
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # openpyxl remarks on styles, which hold no data
            return (
                _sheets(content, name, options)
                if is_workbook
                else [_transport(content, name, options)]
            )
    except InputError:
        raise
    except Exception as error:  # a damaged file can fail anywhere in these libraries
        raise InputError(
            f"{name} is damaged, or is not an xlsx or SAS transport file ({error})"
        ) from None


def _text_rows(text: str, delimiter: str, name: str) -> Iterator[tuple[int, list[Any]]]:
    text = text.rstrip("\x1a").replace("\r\r\n", "\n")
    reader = csv.reader(io.StringIO(text, newline=None), delimiter=delimiter, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            # An unclosed quote turns the rows after it into one cell, where they would be lost.
            later_lines = [part for cell in cells for part in cell.split("\n")[1:]]
            if any(part.count(delimiter) >= max(len(cells) - 1, 1) for part in later_lines):
                raise csv.Error("a quotation mark opens here and swallows the next rows")
            yield line, cells
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{name}, row {line}: {error}") from None


def _cells(frame: pd.DataFrame, first: int) -> Iterator[tuple[int, list[Any]]]:
    return enumerate(frame.astype(object).where(frame.notna(), "").to_numpy().tolist(), first)


def _sheets(content: bytes, name: str, options: Options) -> list[Grid]:
    unpacked = sum(entry.file_size for entry in zipfile.ZipFile(io.BytesIO(content)).infolist())
    check.integer(f"the unpacked size of {name} in bytes", unpacked, 0, 4 * MAX_BYTES)
    found = []
    with pd.ExcelFile(io.BytesIO(content), engine="openpyxl") as book:
        chosen = check.choice("the option sheet", options.sheet, (*book.sheet_names, None))
        for sheet in [chosen] if chosen else book.sheet_names:
            rows, columns = book.book[sheet].max_row or 0, book.book[sheet].max_column or 0
            check.integer(
                f"the number of cells in {name}, sheet {sheet!r},",
                rows * columns,
                0,
                3 * _MAX_CELLS,
            )
            frame = book.parse(sheet, header=None, dtype=object, keep_default_na=False)
            found.append(Grid("xlsx", f"{name}, sheet {sheet!r}", _cells(frame, 1)))
    return found


def _transport(content: bytes, name: str, options: Options) -> Grid:
    # pandas' own reader turns 0 into 5e-79 and can miscount the last rows.
    import pyreadstat

    if len(content) % 80 or content.count(b"HEADER RECORD*******MEMB") != 1:
        raise InputError(f"{name} must be a whole SAS transport file with one data set")
    try:
        frame = pyreadstat.read_xport(io.BytesIO(content), encoding=options.encoding)[0]
    except UnicodeError:
        frame = pyreadstat.read_xport(io.BytesIO(content), encoding="windows-1252")[0]
    return Grid("xpt", name, iter([(0, list(frame.columns)), *_cells(pd.DataFrame(frame), 1)]))


def above_header(grid: Grid) -> Iterator[tuple[int, list[Any]]]:
    """The first rows, one of which is the header. What is not taken stays in `grid.rows`."""
    for _, row in zip(range(_HEADER_ROWS), grid.rows, strict=False):
        yield row
