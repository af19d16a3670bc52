"""What every `calibrate` returns."""

from dataclasses import dataclass, field
from typing import Generic, TypeVar

from helpers._result import Result, shown

Design = TypeVar("Design")


@dataclass(frozen=True)
class Calibration(Result, Generic[Design]):
    """A design with one `parameter` set to the `value` at which `criterion` meets its `target`."""

    design: Design = field(repr=False)
    parameter: str = shown("Parameter")
    value: float = shown("Calibrated value")
    criterion: str = shown("Criterion")
    target: float = shown("Target")
    achieved: float = shown("Achieved")
