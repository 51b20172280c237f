"""Extra trees and histogram boosting for squared error, grown straight into plain arrays."""

from minimaxcausal.trees.boosting import Bins, grow_boosting
from minimaxcausal.trees.forest import grow_forest

__all__ = ["Bins", "grow_boosting", "grow_forest"]
