"""How much of a worst case rests on combinations of values that no training row comes near."""

from __future__ import annotations

from dataclasses import dataclass

import torch
from torch import Tensor

from minimaxcausal.model.arrays import one_hot
from minimaxcausal.regression.linear import whitening
from minimaxcausal.risk.adversary import PredictorBatch
from minimaxcausal.risk.engine import Engine, Refined
from minimaxcausal.risk.tensors import squared_error

N_TRAINING_ROWS = 2048
N_COMPARED_ROWS = 512
# A row has no support if its nearest training row is further than that of this share of them is.
SUPPORTED_SHARE = 0.99


@dataclass(frozen=True)
class Unsupported:
    """The share of the worst case's `rows` without support, and the share of its `loss` that would
    go if those erred no more than the training rows."""

    rows: float
    loss: float


def measure_support(engine: Engine, predictor: PredictorBatch, refined: Refined) -> Unsupported:
    """Rows are compared on what the predictor reads and on what the target is simulated from."""
    assert engine.real_rows is not None
    assert refined.score.observed is not None
    model = engine.adversary.model
    columns = sorted({*predictor.columns, *model.parents[model.target]})
    if not model.ancestors(columns) & set(model.ranges):
        return Unsupported(0.0, 0.0)
    rows = engine.environment(refined.policy, engine.scoring[:N_COMPARED_ROWS])
    n_levels = [model.n_levels[j] for j in columns]
    real, worst = (
        one_hot(table[:, columns], n_levels).double()
        for table in (engine.real_rows[:N_TRAINING_ROWS], rows)
    )
    fitted = predictor(rows[None, :, list(predictor.columns)])
    far, losses = lies_apart(worst, real), squared_error(fitted, rows[None, :, -1])[0]
    excess = ((losses - refined.score.observed.mean) * far).mean() / (losses.mean() + 1e-30)
    return Unsupported(float(far.double().mean()), float(excess.clamp(0, 1)))


def lies_apart(rows: Tensor, real: Tensor) -> Tensor:
    """Flags of the `rows` that are further from the `real` ones than those are from each other."""
    whiten = torch.from_numpy(whitening(real.cpu().numpy())).to(real)
    rows, real = rows @ whiten, real @ whiten
    own = _squared_distances(real[:N_COMPARED_ROWS], real).fill_diagonal_(torch.inf)
    nearest, theirs = (
        part.amin(1).clamp_min(0).sqrt() for part in (own, _squared_distances(rows, real))
    )
    # Simulated rows are in single precision, so a copy of a real row can be a rounding away.
    return theirs > nearest.quantile(SUPPORTED_SHARE) + 1e-3


def _squared_distances(a: Tensor, b: Tensor) -> Tensor:
    """Most of the time of `torch.cdist` goes to roots, and only the least are wanted."""
    (a_ones, a_squares), (b_ones, b_squares) = (
        (x.new_ones(len(x)), x.square().sum(1)) for x in (a, b)
    )
    return (
        torch.column_stack([a, a_squares, a_ones])
        @ torch.column_stack([-2 * b, b_ones, b_squares]).T
    )
