"""The real rows that a regression is fitted on, with their folds and weights."""

from __future__ import annotations

import torch
from torch import Tensor

from minimaxcausal.frame import Dataset
from minimaxcausal.regression import random_folds


def draw_rows(
    data: Dataset, most_rows: int, generator: torch.Generator
) -> tuple[Tensor, Tensor, Tensor]:
    """Up to so many rows, their folds, which keep each cluster whole, and their weights."""
    data = data.known()
    data = data.take(torch.randperm(data.n_rows, generator=generator)[:most_rows].numpy())
    folds = random_folds(data.n_units, generator)
    if data.cluster is not None:
        folds = folds[data.cluster]
    return torch.from_numpy(data.values), folds, torch.from_numpy(data.row_weights)
