"""Exact sums over every way a trial can unfold.

After n patients, a *state* maps the number of controls among them to the probabilities of
[control responders, treated responders].
"""

import functools
import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from helpers.checks import InputError
from helpers.monitoring._evidence import CONTINUE, EFFICACY, FUTILITY, UNKNOWN

State = dict[int, np.ndarray]
Verdicts = dict[tuple[int, int], np.ndarray]  # by (patients, controls)
_NEGLIGIBLE = 1e-15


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

    def p_control(self, n: int, n_control: int) -> float:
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

    def step(self, state: State, n: int, rates: tuple[float, float]) -> State:
        """The state after one more patient."""
        following = {k: np.zeros((k + 1, n - k + 2)) for k in self.controls[n + 1]}
        for k, mass in state.items():
            chance = self.p_control(n, k)
            if chance > 0 and k + 1 in following:
                following[k + 1][:-1] += chance * (1 - rates[0]) * mass
                following[k + 1][1:] += chance * rates[0] * mass
            if chance < 1 and k in following:
                following[k][:, :-1] += (1 - chance) * (1 - rates[1]) * mass
                following[k][:, 1:] += (1 - chance) * rates[1] * mass
        return following


def total(state: State) -> float:
    return float(sum(mass.sum() for mass in state.values()))


def having(state: State, n: int, verdicts: Verdicts, verdict: int) -> State:
    return {k: mass * (verdicts[n, k] == verdict) for k, mass in state.items()}


def at_each_look(
    allocation: Allocation, looks: Sequence[int], verdicts: Verdicts, rates: tuple[float, float]
) -> Iterator[tuple[int, State, State, State]]:
    """The trials that meet the efficacy rule there, that meet the futility rule, and the rest."""
    state = {0: np.ones((1, 1))}
    for start, look in itertools.pairwise((0, *looks)):
        for n in range(start, look):
            state = allocation.step(state, n, rates)
        if sum(mass[verdicts[look, k] == UNKNOWN].sum() for k, mass in state.items()) > 1e-10:
            raise InputError(
                f"control_rate is {rates[0]:g} and effect is {rates[1] - rates[0]:g}, but they must give "
                "data with a prior predictive probability above 1e-135; widen the priors"
            )
        efficacy, futility, state = (
            having(state, look, verdicts, v) for v in (EFFICACY, FUTILITY, CONTINUE)
        )
        yield look, efficacy, futility, state


def after_overrun(
    allocation: Allocation, state: State, n: int, pending: np.ndarray, rates: tuple[float, float]
) -> Iterator[tuple[int, float, State]]:
    """Each final size, its chance and the state then; `pending` is the overrun's distribution."""
    for extra, chance in enumerate(pending):
        if extra:
            state = allocation.step(state, n + extra - 1, rates)
        if chance > 0:
            yield n + extra, float(chance), state
