"""Each endpoint reduces to a normal estimate with a known standard error at the final analysis."""

import math
from dataclasses import dataclass
from typing import ClassVar

from helpers import checks as check

MAX_SIZE = 10_000_000


@dataclass(frozen=True)
class Endpoint:
    """`size` counts control patients, or events; `allocation` is treated patients per control."""

    size: int
    allocation: float

    size_name: ClassVar[str] = "n_per_arm"

    def __post_init__(self) -> None:
        check.store(
            self,
            size=check.integer(self.size_name, self.size, 2, MAX_SIZE),
            allocation=check.number("allocation", self.allocation, 0.01, 100, closed=True),
        )

    @property
    def n_treated(self) -> int:
        return math.ceil(round(self.allocation * self.size, 6))

    @property
    def max_n(self) -> int:
        return self.size + self.n_treated

    @property
    def standard_error(self) -> float:
        raise NotImplementedError

    @property
    def possible_effects(self) -> tuple[float, float]:
        return -math.inf, math.inf


@dataclass(frozen=True)
class Means(Endpoint):
    sd: float

    def __post_init__(self) -> None:
        super().__post_init__()
        check.store(self, sd=check.positive("sd", self.sd))

    @property
    def standard_error(self) -> float:
        return self.sd * math.sqrt(1 / self.size + 1 / self.n_treated)


@dataclass(frozen=True)
class Proportions(Endpoint):
    control_rate: float
    treatment_rate: float

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in ("control_rate", "treatment_rate"):
            check.store(self, **{name: check.fraction(name, getattr(self, name))})

    @property
    def standard_error(self) -> float:
        control, treated = self.control_rate, self.treatment_rate
        return math.sqrt(
            control * (1 - control) / self.size + treated * (1 - treated) / self.n_treated
        )

    @property
    def possible_effects(self) -> tuple[float, float]:
        return -self.control_rate, 1 - self.control_rate


@dataclass(frozen=True)
class Survival(Endpoint):
    size_name: ClassVar[str] = "events"

    @property
    def max_n(self) -> int:
        return self.size

    @property
    def standard_error(self) -> float:
        """Schoenfeld's approximation for the log hazard ratio."""
        return (1 + self.allocation) / math.sqrt(self.allocation * self.size)
