"""Exact sums over every way a trial can unfold.

After n patients, a *state* maps the number of controls among them, k, to a table [control responders,
treated responders]. It holds the chance of having k controls and of being in that state, *given* those
counts. Every order of a given number of responders is equally likely whatever the true rates, so one
state serves all of them: only `total` and `probabilities` bring in the binomial chances of the counts.
"""

import functools
import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from helpers.checks import InputError
from helpers.monitoring._evidence import CONTINUE, EFFICACY, FUTILITY, UNKNOWN
from helpers.monitoring._predictive import log_binomial

State = dict[int, np.ndarray]
Verdicts = dict[tuple[int, int], np.ndarray]  # by (patients, controls)
Rates = tuple[float, float]  # control, treated
_NEGLIGIBLE = 1e-15


def _add_patient(mass: np.ndarray, chance: float, out: np.ndarray) -> None:
    """Add to `out` the trials of `mass` whose next patient joins one arm, as happens with this `chance`.

    The rows count that arm's responders. Of x responders among m, the last patient is one with
    chance x / m.
    """
    m = len(mass)
    responds = np.arange(1.0, m + 1)[:, None] * (chance / m)
    out[:-1] += responds[::-1] * mass
    out[1:] += responds * mass


@dataclass(frozen=True)
class Allocation:
    """Blocks of (controls, treated), each in random order. The last block repeats."""

    blocks: tuple[tuple[int, int], ...]
    max_n: int

    @functools.cached_property
    def _block_ends(self) -> list[tuple[int, int]]:
        """For each patient: the controls and the patients there will be when their block is full."""
        ends: list[tuple[int, int]] = []
        controls = 0
        for block in itertools.chain(self.blocks, itertools.repeat(self.blocks[-1])):
            if len(ends) >= self.max_n:
                break
            controls += block[0]
            ends += [(controls, len(ends) + sum(block))] * sum(block)
        return ends

    def p_control(self, n: int, n_control: Any) -> Any:
        """The chance that the patient after the first `n` is a control."""
        controls, patients = self._block_ends[n]
        return (controls - n_control) / (patients - n)

    @functools.cached_property
    def controls(self) -> list[dict[int, float]]:
        """The distribution of the number of controls after each number of patients."""
        history = [{0: 1.0}]
        for n in range(self.max_n):
            following: dict[int, float] = {}
            for count, mass in history[-1].items():
                chance = self.p_control(n, count)
                following[count] = following.get(count, 0) + mass * (1 - chance)
                following[count + 1] = following.get(count + 1, 0) + mass * chance
            history.append({count: mass for count, mass in following.items() if mass > _NEGLIGIBLE})
        return history

    def expected_controls(self, n: int) -> int:
        return int(sum(k * mass for k, mass in self.controls[n].items()) + 0.5 - 1e-9)

    def cells(self, sizes: Sequence[int]) -> int:
        return sum((k + 1) * (n - k + 1) for n in sizes for k in self.controls[n])

    def step(self, state: State, n: int) -> State:
        """The state after one more patient."""
        following = {k: np.zeros((k + 1, n - k + 2)) for k in self.controls[n + 1]}
        for k, mass in state.items():
            chance = self.p_control(n, k)
            if chance > 0 and k + 1 in following:
                _add_patient(mass, chance, following[k + 1])
            if chance < 1 and k in following:
                _add_patient(mass.T, 1 - chance, following[k].T)
        return following


class Truths:
    """Pairs of true rates, each of which is a scenario."""

    def __init__(self, rates: Sequence[Rates]) -> None:
        self.rates = np.array(rates, dtype=float)
        self.binomial = functools.lru_cache(maxsize=256)(self._binomial)

    def _binomial(self, arm: int, n: int) -> np.ndarray:
        """[scenario, responders]."""
        rates = self.rates[:, arm, None]
        chances = np.exp(log_binomial(np.arange(n + 1), n, rates))
        chances[rates[:, 0] == 0, 1:] = 0.0
        chances[rates[:, 0] == 1, :-1] = 0.0
        return chances / chances.sum(axis=1, keepdims=True)

    def total(self, state: State, n: int) -> np.ndarray:
        """The probability of the whole `state` in each scenario."""
        found = np.zeros(len(self.rates))
        for k, mass in state.items():
            found += np.vecdot(self.binomial(0, k) @ mass, self.binomial(1, n - k))
        return found

    def probabilities(self, mass: np.ndarray) -> np.ndarray:
        """Of each cell in one of a state's tables, as [scenario, control responders, treated responders]."""
        control, treated = (self.binomial(arm, size - 1) for arm, size in enumerate(mass.shape))
        return control[:, :, None] * mass * treated[:, None]


def having(state: State, n: int, verdicts: Verdicts, verdict: int) -> State:
    return {k: mass * (verdicts[n, k] == verdict) for k, mass in state.items()}


def at_each_look(
    allocation: Allocation, looks: Sequence[int], verdicts: Verdicts, truths: Truths
) -> Iterator[tuple[int, State, State, State]]:
    """The trials that meet the efficacy rule there, that meet the futility rule, and the rest."""
    first = looks[0]  # no trial stops before it, whatever its results
    state = {k: np.full((k + 1, first - k + 1), p) for k, p in allocation.controls[first].items()}
    for start, look in itertools.pairwise((first, *looks)):
        for n in range(start, look):
            state = allocation.step(state, n)
        doubtful = {k: mass for k, mass in state.items() if (verdicts[look, k] == UNKNOWN).any()}
        unknown = truths.total(having(doubtful, look, verdicts, UNKNOWN), look)
        if unknown.max() > 1e-10:
            rates = truths.rates[unknown.argmax()]
            raise InputError(
                f"control_rate is {rates[0]:g} and effect is {rates[1] - rates[0]:g}, but they must give "
                "data with a prior predictive probability above 1e-135; widen the priors"
            )
        efficacy, futility, state = (
            having(state, look, verdicts, v) for v in (EFFICACY, FUTILITY, CONTINUE)
        )
        yield look, efficacy, futility, state


def after_overrun(
    allocation: Allocation, state: State, n: int, pending: np.ndarray
) -> Iterator[tuple[int, float, State]]:
    """Each final size, its chance and the state then; `pending` is the overrun's distribution."""
    for extra, chance in enumerate(pending):
        if extra:
            state = allocation.step(state, n + extra - 1)
        if chance > 0:
            yield n + extra, float(chance), state
