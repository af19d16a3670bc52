"""A file's bytes, its checksum and its text."""

import codecs
import hashlib
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from helpers import checks as check
from helpers.checks import InputError
from helpers.data._options import heading

EXAMPLES = Path(__file__).parent / "examples"
MAX_BYTES = 50_000_000
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def content_of(path: Any) -> bytes:
    if not isinstance(path, str | os.PathLike):
        check.refuse("the data file", path, "a path")
    file = Path(path).expanduser()
    if str(path).startswith("example:"):
        examples = [
            f"example:{example.stem.removeprefix('simulated-')}"
            for example in sorted(EXAMPLES.glob("*.csv"))
        ]
        file = EXAMPLES / f"simulated-{check.choice('the data file', str(path), examples)[8:]}.csv"
    try:
        if not file.is_file():
            raise InputError(
                f"there is no file {os.fspath(path)!r}; a relative path starts from the current folder"
            )
        check.integer(f"the size of {file.name} in bytes", file.stat().st_size, 1, MAX_BYTES)
        return file.read_bytes()
    except OSError as error:
        raise InputError(f"{os.fspath(path)!r} cannot be read: {error.strerror}") from None


def checksum(path: str | os.PathLike) -> str:
    """The SHA-256 that a report shows for this file."""
    return hashlib.sha256(content_of(path)).hexdigest()


def decode(
    content: bytes, name: str, encoding: str | None = None, wanted: Sequence[object] = ()
) -> str:
    marked = next((page for mark, page in _MARKS.items() if content.startswith(mark)), None)
    if not marked and content[:200].count(0) > len(content[:200]) / 4:
        marked = (
            "utf-16-le" if content[1:200:2].count(0) > content[:200:2].count(0) else "utf-16-be"
        )
    stated = marked or encoding
    try:
        return content.decode(stated or "utf-8").removeprefix("\ufeff")
    except (UnicodeError, LookupError):
        if stated:
            raise InputError(
                f"{name} is not valid {stated} text; check the option encoding"
            ) from None
    # Code pages agree on digits and ASCII, so the guess matters only for the labels we look for,
    # and a wrong one cannot match them.
    labels = [heading(label) for label in wanted if not str(label).isascii()]
    import charset_normalizer

    guesses = [match.encoding for match in charset_normalizer.from_bytes(content)]
    for page in (
        "cp1252",
        *guesses,
        *(f"cp{number}" for number in (1250, 1251, 1253, 1254, 850, 932)),
        "mac-roman",
    ):
        text = content.decode(page, errors="replace")
        if all(label in heading(text) for label in labels):
            return text
    return content.decode("cp1252", errors="replace")
