"""Probability of success of a group-sequential trial, before and after "continue".

After Rondano, Saint-Hilary, Gasparini and Vezzoli (2024).
"""

from helpers.success._design import SequentialDesign

__all__ = ["SequentialDesign"]
