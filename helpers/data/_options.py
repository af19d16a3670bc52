"""What a user can say about a file, where the file does not say it itself."""

import codecs
import dataclasses
import re
import unicodedata
from collections.abc import Mapping
from typing import Any

from helpers import checks as check

DAYS = {"hours": 1 / 24, "days": 1.0, "weeks": 7.0, "months": 365.25 / 12, "years": 365.25}


def plain(value: object) -> str:
    """A cell or label with case, spacing and Unicode variants taken out; 1.0 becomes "1"."""
    text = " ".join(
        unicodedata.normalize("NFKC", str(value)).replace("\u200b", "").casefold().split()
    )
    return re.sub(r"^(\d+)[.,]0+$", r"\1", text)


def heading(value: object) -> str:
    return re.sub(r"[\s_.\-\ufeff]+", "", plain(value))


@dataclasses.dataclass(frozen=True)
class Options:
    columns: Mapping[str, str] = dataclasses.field(default_factory=dict)
    control: Any = "control"
    treatment: Any = "treatment"
    event: Any = None
    missing: str | None = None
    cutoff: Any = None
    date_order: str | None = None
    time_unit: str = "months"
    duration_unit: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.columns, Mapping) or not all(
            isinstance(v, str) and heading(v) for v in self.columns.values()
        ):
            check.refuse("the option columns", self.columns, "a mapping such as {arm: TRT01P}")
        for name in ("control", "treatment", "event"):
            value = getattr(self, name)
            if not isinstance(value, str | int | float) and (name, value) != ("event", None):
                check.refuse(f"the option {name}", value, "a value as it stands in the file")
        if plain(self.control) == plain(self.treatment):
            check.refuse("the option treatment", self.treatment, "different from control")
        for name, allowed in (
            ("missing", ("pending", "lost", None)),
            ("date_order", ("dmy", "mdy", "ymd", None)),
            ("time_unit", tuple(DAYS)),
            ("duration_unit", (*DAYS, None)),
            ("decimal", (".", ",", None)),
        ):
            check.choice(f"the option {name}", getattr(self, name), allowed)
        try:
            codecs.lookup("utf-8" if self.encoding is None else self.encoding)
        except (LookupError, TypeError):
            check.refuse("the option encoding", self.encoding, "a code page such as 'cp1252'")
