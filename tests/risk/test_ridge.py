import numpy as np
import pytest
import torch

from minimaxcausal.risk.ridge import OFF, PENALTIES, FoldedRidge


def problem(seed, signal):
    rng = np.random.default_rng(seed)
    blocks = [rng.normal(size=(400, width)) for width in (3, 22, 9)]
    slopes = [
        size * rng.normal(size=(b.shape[1], 2)) for size, b in zip(signal, blocks, strict=True)
    ]
    y = sum(map(np.matmul, blocks, slopes)) + rng.normal(size=(400, 2))
    weight, folds = rng.uniform(0.5, 2, (400, 1)), rng.choice(5, 400, p=[0.4, 0.2, 0.2, 0.1, 0.1])
    ridge = FoldedRidge(
        [*map(torch.from_numpy, blocks)], *map(torch.from_numpy, (y, weight, folds))
    )
    x = np.hstack([np.ones((400, 1)), *blocks])

    def solve(penalties, rows):
        diagonal = np.minimum(np.repeat([0, *penalties], [1, 3, 22, 9]), 1e14)
        weighted = (x * weight)[rows].T
        return np.linalg.solve(weighted @ x[rows] + np.diag(diagonal), weighted @ y[rows])

    def error(penalties):
        fitted = np.stack([x @ solve(penalties, folds != k) for k in range(5)])[folds, range(400)]
        return np.sum(weight * (y - fitted) ** 2)

    return ridge, solve, error, folds


@pytest.mark.parametrize("penalties", [(1.0, 5.0, 0.1), (OFF, 25.0, OFF), (0.1, OFF, 600.0)])
def test_solutions_are_those_of_the_normal_equations(penalties):
    ridge, solve, _, folds = problem(0, (1, 0.3, 0.3))
    assert np.allclose(ridge.solve(penalties), solve(penalties, folds >= 0), atol=1e-8)
    for k, coefficients in enumerate(ridge.solve_folds(penalties)):
        assert np.allclose(coefficients, solve(penalties, folds != k), atol=1e-8)


@pytest.mark.parametrize("size", [0.15, 0.5, 20])
@pytest.mark.parametrize("seed", range(2))
def test_tuning_finds_the_best_penalty_and_leaves_noise_out(seed, size):
    ridge, _, error, _ = problem(seed, (1, size, 0))
    line, curve, noise = ridge.tune()
    assert noise == OFF
    assert error((line, curve, OFF)) < 1.001 * min(error((line, p, OFF)) for p in PENALTIES)
