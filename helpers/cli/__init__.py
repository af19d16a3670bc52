"""The `trialbook` command."""

from helpers.cli._main import main

__all__ = ["main"]
