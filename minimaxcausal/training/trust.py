"""How far to go from the safe blend to one that reads shifting effects."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

import numpy as np
from scipy import stats

from minimaxcausal.discovery.relations import Relation
from minimaxcausal.discovery.roles import Role
from minimaxcausal.discovery.safety import is_probable_effect, is_shown
from minimaxcausal.frame.clusters import group_means
from minimaxcausal.training.stacking import SMALL_ENVIRONMENT, Stacking

UPPER_QUARTILE = 0.75
# A cause that was taken for a child has uneven slopes too, and gains little. So a weakening counts
# only beyond this many standard errors, and this share of the safe blend's error.
WEAKENING_EVIDENCE, NEGLIGIBLE_LOSS = 2.0, 0.05


def trust(
    stacking: Stacking,
    safe: np.ndarray,
    free: np.ndarray,
    stress: float,
    target_shifts: bool,
    saturates: bool = False,
    added: Sequence[Role] = (),
) -> float:
    """In full while the loss is under half the gain, and not at all once it exceeds it.

    A curved link `saturates`, which hides part of a shift from `shift_loss`. `added` has the roles
    of the covariates that `free` adds.
    """
    if stacking.gain(safe, free) <= 0:
        return 0.0
    # The allowance for few environments is made once: in a probable effect's own relation, if there
    # is one.
    main = _main_effect(added)
    allowance = 1.0 if main else widening(stacking.env.max() + 1)
    lost = stress**2 * shift_loss(stacking, safe, free, target_shifts, allowance)
    if saturates and not target_shifts:
        lost = max(lost, weakening(stacking, safe, free, stress))
    if main:
        lost = max(lost, share_lost(main, stress, is_shown(main)))
    return float(np.clip(2 * (1 - lost), 0, 1))


def _main_effect(roles: Sequence[Role]) -> Relation | None:
    """The relation of a probable effect that holds half of what these covariates can do in harm.

    Left-out errors understate its loss where rows are few or the target shifts too. Among several
    of like size one's shifts can make up for another's, so only those errors can judge them.
    """
    relations = [role.relation for role in roles if role.relation]
    half = sum(relation.harm for relation in relations) / 2
    return next((one for one in relations if is_probable_effect(one) and one.harm >= half), None)


def is_severe(role: Role, stress: float) -> bool:
    """Whether it is a probable effect, whose shifts times `stress` cost more than it gains."""
    relation = role.relation
    if relation is None or not is_probable_effect(relation):
        return False
    return share_lost(relation, stress, is_shown(relation)) > 1


def share_lost(relation: Relation, stress: float, with_level: bool = True) -> float:
    """The share of its gain that an effect loses, in a line, to `stress` times its own shifts.

    Part of that gain is what it tells of the target's level. `weakening` has the slope's formula.
    A cause's level differs between sites as a rule, so trust counts that only under clear odds.
    """
    slopes, explained = relation.slopes[np.isfinite(relation.slopes)], relation.explained
    spread = float(widening(len(slopes)) * slopes.var(ddof=1)) ** 0.5
    mean = abs(float(slopes.mean()))
    # Slopes that cancel gain nothing in a pooled line, and their share would be unbounded.
    fall = stress * spread / max(mean, spread / 2, 1e-12)
    level = (1 - explained) * relation.shifts[0] / (1 + (2 - explained) * relation.target_shift)
    return fall * (2 * (1 - explained) + fall * explained) + with_level * stress**2 * level


def weakening(stacking: Stacking, safe: np.ndarray, free: np.ndarray, stress: float) -> float:
    """The share of the gain that goes if the unsafe inputs' slope falls by `stress` spreads.

    Where they explain a share `r` of the safe residual, a fall by a share `d` costs `2 d (1 - r)
    + d^2 r` of the gain. `shift_loss` has only the second term, which is small for a weak child.
    """
    env, weights = stacking.env, stacking.weights / stacking.weights.mean()
    count, root, sums = env.max() + 1, np.sqrt(weights), np.zeros(3)
    for table in _tables(stacking, safe, free):
        within = table - group_means(table, env, weights)
        slopes = np.linalg.lstsq(within[:, :2] * root[:, None], within[:, 2] * root, rcond=None)[0]
        residual, added = within[:, 0], within[:, 2] - slopes[1] * within[:, 1]
        noise = np.mean(np.square(weights * (added - slopes[0] * residual)))
        margin = WEAKENING_EVIDENCE * np.sqrt(2 * count) * noise / len(env)
        size = np.mean(weights * residual**2)
        sums += _departure(within[:, :1], added, env, weights) - margin, slopes[0] * size, size
    spread, explained, total = sums
    if min(spread, explained) <= 0:
        return 0.0
    share = explained / total
    fall = stress * np.sqrt(widening(count) * spread / (share * explained))
    return float(fall * (2 * (1 - share) + fall * share) - NEGLIGIBLE_LOSS / share)


def _tables(stacking: Stacking, safe: np.ndarray, free: np.ndarray) -> np.ndarray:
    """For each output, the columns: the safe residual, its prediction, and what is added to it."""
    reference = stacking.blended(safe)
    columns = stacking.observed - reference, reference, stacking.blended(free) - reference
    return np.stack(columns, axis=-1).swapaxes(0, 1)


def shift_loss(
    stacking: Stacking, safe: np.ndarray, free: np.ndarray, target_shifts: bool, allowance: float
) -> float:
    """How much the unsafe inputs shift between environments, over what they gain.

    What they add follows the safe blend's residual, and its prediction, by a level and two slopes.
    Each kind of shift is a squared error, and counts beyond the target's own of that kind, against
    which the safe blend is no refuge. Slopes are set against the gain within environments.
    """
    env, weights = stacking.env, stacking.weights
    departure, root = partial(_departure, env=env, weights=weights), np.sqrt(weights)
    ones, levels, slopes, gain_within = np.ones((len(env), 1)), 0.0, 0.0, 0.0
    for table in _tables(stacking, safe, free):
        x, added = table[:, :2] - np.average(table[:, :2], axis=0, weights=weights), table[:, 2]
        unexplained = added - x @ np.linalg.lstsq(x * root[:, None], added * root, rcond=None)[0]
        levels += departure(ones, unexplained) - departure(ones, x[:, 0])
        within = table - group_means(table, env, weights)
        slopes += departure(within[:, :2], within[:, 2])
        # Fits to few environments differ by chance, and make a stable target's slope seem to move.
        slopes -= target_shifts * departure(within[:, 1:2], within[:, 0])
        gain_within += stacking.row_weights @ (within[:, 2] * (2 * within[:, 0] - within[:, 2]))
    # A left-out environment's level already holds the error of judging from the few others.
    slopes *= allowance
    return max(levels, 0.0) / stacking.gain(safe, free) + max(slopes, 0.0) / max(gain_within, 1e-12)


def widening(n_environments: int) -> float:
    """Student's allowance for a spread that few environments show: 2.2 at two, and 1.1 at ten."""
    quartile = stats.t.ppf(UPPER_QUARTILE, n_environments - 1)
    return float(quartile / stats.norm.ppf(UPPER_QUARTILE)) ** 2


def _departure(x: np.ndarray, y: np.ndarray, env: np.ndarray, weights: np.ndarray) -> float:
    """The mean square by which environments' own regressions leave the pooled one, less chance."""
    weights = weights / group_means(weights[:, None], env, np.ones(len(env)))[:, 0]
    x, y = x * np.sqrt(weights)[:, None], y * np.sqrt(weights)
    left = y - x @ np.linalg.lstsq(x, y, rcond=None)[0]
    sizes, excess = np.bincount(env), []
    for rows in np.split(np.argsort(env, kind="stable"), np.cumsum(sizes)[:-1]):
        slopes, _, rank, _ = np.linalg.lstsq(x[rows], left[rows], rcond=1e-6)
        own = x[rows] @ slopes
        noise = weights[rows] @ np.square(left[rows] - own) / max(len(rows) - rank, 1)
        excess.append((own @ own - rank * noise) / len(rows) if len(rows) > rank else 0.0)
    return max(float(np.average(excess, weights=sizes / (sizes + SMALL_ENVIRONMENT))), 0.0)
