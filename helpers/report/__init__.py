"""What the notebooks show: computed sentences, tables and figures in one style.

Tables and headline results also travel in their output's metadata, from where `trialbook run`
collects them.
"""

from helpers.report._comparison import comparison, tally
from helpers.report._figures import COLOURS, figure, shades, subplots
from helpers.report._tables import table
from helpers.report._text import footer, headline, literal, percent, say, start

__all__ = [
    "COLOURS",
    "comparison",
    "figure",
    "footer",
    "headline",
    "literal",
    "percent",
    "say",
    "shades",
    "start",
    "subplots",
    "table",
    "tally",
]
