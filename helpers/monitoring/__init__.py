"""Sequential monitoring by a skeptic and an enthusiast, with exact operating characteristics.

After Kwiatkowski, Andraca-Carrera, Soukup and Psioda.
"""

from helpers.monitoring._priors import GeneralizedNormal, enthusiastic_prior, skeptical_prior
from helpers.monitoring._single_arm import SingleArmDesign
from helpers.monitoring._two_arm import TwoArmDesign

__all__ = [
    "GeneralizedNormal",
    "SingleArmDesign",
    "TwoArmDesign",
    "enthusiastic_prior",
    "skeptical_prior",
]
