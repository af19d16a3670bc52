"""The base of the small results that `analyse` and its relatives return."""

import dataclasses
import html
from typing import Any


def shown(label: str, **options: Any) -> Any:
    """A dataclass field that appears under `label` when the result is displayed."""
    return dataclasses.field(metadata={"label": label}, **options)


def _text(value: object) -> str:
    if isinstance(value, tuple):
        return f"({', '.join(map(_text, value))})"
    return f"{value:z.4g}" if isinstance(value, float) else str(value)


@dataclasses.dataclass(frozen=True)
class Result:
    """Displays its labelled fields as a table in a notebook."""

    def _rows(self) -> list[tuple[str, str]]:
        return [
            (field.metadata["label"], _text(getattr(self, field.name)))
            for field in dataclasses.fields(self)
            if "label" in field.metadata and getattr(self, field.name) is not None
        ]

    def _repr_html_(self) -> str:
        rows = "".join(
            f"<tr><th>{html.escape(label)}</th><td>{html.escape(value)}</td></tr>"
            for label, value in self._rows()
        )
        return f'<table class="trialbook result"><tbody>{rows}</tbody></table>'

    def _repr_mimebundle_(self, **_: Any) -> dict[str, str]:
        # Not _repr_pretty_: IPython would prefer a subclass's repr, whose last digits vary.
        return {"text/plain": "\n".join(f"{label}: {value}" for label, value in self._rows())}
