"""The mathematics behind the book: one package for each paper, and the modules they share."""

from helpers.checks import DesignWarning, InputError, UnreachableTargetError

__all__ = ["DesignWarning", "InputError", "UnreachableTargetError"]
