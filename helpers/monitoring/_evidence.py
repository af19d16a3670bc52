"""From predictive tables to posterior probabilities and verdicts."""

from dataclasses import dataclass

import numpy as np

from helpers._result import Analysis, shown

CONTINUE, EFFICACY, FUTILITY, UNKNOWN = range(4)
_TIE = 1e-7  # predictive probabilities this close, relatively, count as equal


@dataclass(frozen=True)
class MonitoringAnalysis(Analysis):
    """One look. `decision` is "efficacy", "futility", "continue" or, at the end, "inconclusive".

    `effects` has the estimate under the prior that judges efficacy, then that of the data alone.
    """

    box_p: float = shown("Box's p-value under the enthusiastic prior")
    weight: float = shown("Prior weight of the enthusiast")
    posterior_weight: float = shown("Posterior weight of the enthusiast")
    p_efficacy: float = shown("Probability of beating the null")
    p_futility: float = shown("Enthusiast's probability of missing the target")
    decision: str = shown("Decision")


def box_p_values(predictive: np.ndarray) -> np.ndarray:
    """Box's p-value for each outcome D (Kwiatkowski, equation 5), in the shape of `predictive`.

    ψ(D) = Σ p(D′) over the outcomes D′ with p(D′) ≤ p(D)
    """
    order = np.argsort(predictive, axis=None)
    ordered = predictive.ravel()[order]
    totals = np.cumsum(ordered)
    p_values = np.empty(predictive.size)
    p_values[order] = totals[np.searchsorted(ordered, ordered * (1 + _TIE), side="right") - 1]
    return (p_values / totals[-1]).reshape(predictive.shape)


@dataclass(frozen=True)
class Evidence:
    """What each observer makes of the data. It does not depend on the weights or on epsilon."""

    skeptic_efficacy: np.ndarray
    enthusiast_efficacy: np.ndarray
    futility: np.ndarray
    log_bayes_factor: np.ndarray  # enthusiast over skeptic
    box_p: np.ndarray
    is_known: np.ndarray

    @classmethod
    def from_logs(
        cls, logs: np.ndarray, log_floor: float = -np.inf, box_p: float | None = None
    ) -> "Evidence":
        """From a whole log table, or from one cell of it and its `box_p`.

        The first axis of `logs` has the five parts that `_predictive` lists. By Bayes' rule, a
        posterior probability is the sum of the parts where it holds, over the sum of all that
        observer's parts.
        """
        skeptic = np.logaddexp(logs[0], logs[1])
        benefit = np.logaddexp(logs[3], logs[4])
        enthusiast = np.logaddexp(logs[2], benefit)
        return cls(
            skeptic_efficacy=np.exp(logs[1] - skeptic),
            enthusiast_efficacy=np.exp(benefit - enthusiast),
            futility=-np.expm1(logs[4] - enthusiast) + 0.0,
            log_bayes_factor=enthusiast - skeptic,
            box_p=box_p_values(np.exp(enthusiast)) if box_p is None else np.array(box_p),
            is_known=np.minimum(skeptic, enthusiast) > log_floor,
        )

    def at(self, cells: tuple[np.ndarray, np.ndarray]) -> "Evidence":
        """For some data sets only: these control responders, with these treated responders."""
        return Evidence(*(values[cells] for values in vars(self).values()))

    def posterior_weight(self, weight: np.ndarray) -> np.ndarray:
        """The enthusiast's share of the mixture (equation 3): prior odds times the Bayes factor."""
        # SciPy's logit and expit take several times as long. A weight of 0 or 1 makes infinite odds.
        with np.errstate(divide="ignore", over="ignore"):
            log_odds = np.log(np.divide(weight, 1 - weight)) + self.log_bayes_factor
            return 1 / (1 + np.exp(-log_odds))

    def efficacy(self, weight: np.ndarray) -> np.ndarray:
        """The posterior probability of benefit when the enthusiast has this prior `weight`."""
        share = self.posterior_weight(weight)
        return share * self.enthusiast_efficacy + (1 - share) * self.skeptic_efficacy

    def verdicts(self, weight: np.ndarray, epsilon: float) -> np.ndarray:
        """Efficacy takes precedence: an effect can be shown to be real and to be below target.

        The two rules are those of section 2.1.4.
        """
        found = np.full(np.shape(self.futility), CONTINUE, dtype=np.int8)
        # Each line overrules those before it.
        found[self.futility > 1 - epsilon] = FUTILITY
        found[self.efficacy(weight) > 1 - epsilon] = EFFICACY
        found[~self.is_known] = UNKNOWN
        return found
