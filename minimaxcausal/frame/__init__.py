"""From a formula and a data frame to the encoded training rows."""

from minimaxcausal.encoding.terms import TitledFormula
from minimaxcausal.frame.dataset import Dataset
from minimaxcausal.frame.preparation import Prepared, prepare

__all__ = ["Dataset", "Prepared", "TitledFormula", "prepare"]
