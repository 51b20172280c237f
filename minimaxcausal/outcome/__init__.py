"""The kinds of target, a file each. All that depends on the kind is asked of these."""

from minimaxcausal.outcome.base import Observations, Outcome
from minimaxcausal.outcome.binary import Binary
from minimaxcausal.outcome.categorical import Categorical, Ordinal
from minimaxcausal.outcome.censored import Censored
from minimaxcausal.outcome.count import Count
from minimaxcausal.outcome.grouped import Grouped
from minimaxcausal.outcome.link import Link
from minimaxcausal.outcome.numeric import Numeric

__all__ = [
    "Binary",
    "Categorical",
    "Censored",
    "Count",
    "Grouped",
    "Link",
    "Numeric",
    "Observations",
    "Ordinal",
    "Outcome",
]
