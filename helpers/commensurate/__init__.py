"""Borrowing from a historical trial by a commensurate prior, and when to take the one interim look.

After Wu, Xu and Carlin (2019).
"""

from helpers.commensurate._arm import Arm
from helpers.commensurate._design import CommensurateDesign
from helpers.commensurate._timing import compare_looks

__all__ = ["Arm", "CommensurateDesign", "compare_looks"]
