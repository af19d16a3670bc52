"""Reads a trial's data from CSV, TSV, xlsx and SAS transport files."""

from helpers.data._kinds import Dataset, read

__all__ = ["Dataset", "read"]
