"""Each endpoint reduces to a normal estimate with a known standard error at the final analysis."""

import math
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from scipy import stats

from helpers import checks as check

MAX_SIZE = 10_000_000


def _arm(summary: Any) -> Any:
    check.integer("the number of outcomes in an arm", summary[0] if summary else 0, 1, MAX_SIZE)
    return summary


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

    def observed(self, control: Any, treatment: Any) -> tuple[float, float]:
        """The estimate and its standard error, from each arm as `helpers.data.read` gives it."""
        raise NotImplementedError


@dataclass(frozen=True)
class Means(Endpoint):
    sd: float

    def __post_init__(self) -> None:
        super().__post_init__()
        check.store(self, sd=check.positive("sd", self.sd))

    @property
    def standard_error(self) -> float:
        return self.sd * math.sqrt(1 / self.size + 1 / self.n_treated)

    def observed(self, control: Any, treatment: Any) -> tuple[float, float]:
        (n0, mean0, sd0), (n1, mean1, sd1) = (_arm(arm) for arm in (control, treatment))
        return mean1 - mean0, math.sqrt(sd0**2 / n0 + sd1**2 / n1)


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

    def observed(self, control: Any, treatment: Any) -> tuple[float, float]:
        (n0, x0), (n1, x1) = (_arm((arm[0] + arm[1], arm[0])) for arm in (control, treatment))
        p0, p1 = x0 / n0, x1 / n1
        return p1 - p0, math.sqrt(p0 * (1 - p0) / n0 + p1 * (1 - p1) / n1)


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

    def observed(self, control: Any, treatment: Any) -> tuple[float, float]:
        """The log hazard ratio that the log-rank statistic implies under that approximation."""
        groups = [
            stats.CensoredData.right_censored(time, ~event)
            for time, event, _ in (treatment, control)
        ]
        _arm((min(map(len, groups)),))
        events = check.integer(
            "the number of events", control[1].sum() + treatment[1].sum(), 2, MAX_SIZE
        )
        error = self.standard_error * math.sqrt(self.size / events)
        with np.errstate(invalid="ignore"):
            z = check.number("the log-rank statistic", stats.logrank(*groups).statistic)
        return z * error, error
