"""Goldilocks designs: a sample size chosen by predictive probabilities while patients enrol.

After Broglio, Connor and Berry (2014).
"""

from helpers.goldilocks._binary import BinaryDesign
from helpers.goldilocks._coprimary import CoprimaryDesign
from helpers.goldilocks._diagnostic import DiagnosticDesign
from helpers.goldilocks._event_driven import EventDrivenDesign
from helpers.goldilocks._horizon import HorizonDesign
from helpers.goldilocks._survival import SurvivalDesign

__all__ = [
    "BinaryDesign",
    "CoprimaryDesign",
    "DiagnosticDesign",
    "EventDrivenDesign",
    "HorizonDesign",
    "SurvivalDesign",
]
