"""Explanations of a site's inputs under which the target's effects are right as they are.

Effects that look faulty also arise if the target's own level or rate has moved, if the rows were
selected, or if a cause is in another unit. Correcting the effects would then spoil the predictions.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from minimaxcausal.adaptation.checks import LEVEL, NOISE, SLOPE, Basis
from minimaxcausal.adaptation.findings import MIN_CHANGE, Finding, Shift
from minimaxcausal.adaptation.site import DISAGREEMENT, Site
from minimaxcausal.outcome.base import Outcome

LEVEL_MOVED, SELECTED, OTHER_UNIT = "level", "selection", "unit"
# What selecting rows, or moving a rate, can do to an effect's slope and to its noise.
MAX_SLOPE, MIN_NOISE, MAX_NOISE = 4.0, 0.25, 3.0
# In standard errors.
EVIDENCE = 3.0
# A slope is reversed from this much below 0, in standard deviations of the noise.
MIN_REVERSAL = 0.1
# A child follows a new level by so many times its usual slope, which may be curved or mutable.
FOLLOWING = np.array([0.4, 2.5])
MAX_CAUSES = 5


@dataclass(frozen=True)
class Explanation:
    """`column` is the cause that may be in another unit."""

    kind: str
    column: int = -1


def explanations(site: Site) -> list[Explanation]:
    """Those that fit, if any effect lies outside training's range."""
    effects = [site.shifts[j] for j in site.effects]
    if not any(one.mechanism and one.mechanism.outside > 1 for one in effects):
        return []
    found = []
    for j in _moved_causes(site):
        repairs = site.profile.agreement.standardising(site.whole, [j])
        if has_moved(site, site.shifts_after(repairs)):
            found.append(Explanation(OTHER_UNIT, j))
    if has_moved(site, site.shifts):
        found.append(Explanation(LEVEL_MOVED))
    possible = all(_is_possible(site.model.simulator.outcome, one) for one in effects)
    if possible and _one_disagrees(site):
        found.append(Explanation(SELECTED))
    return found


def has_moved(site: Site, shifts: list[Shift]) -> bool:
    """Whether a move of the target's level, if only by 0, explains all its effects."""
    outcome, effects = site.model.simulator.outcome, [shifts[j] for j in site.effects]
    findings = [one.mechanism for one in effects if one.mechanism]
    in_step = _in_step(findings, site.profile.basis, outcome)
    return in_step and all(_is_possible(outcome, one) for one in effects)


def _moved_causes(site: Site) -> list[int]:
    causes = site.profile.measured(j for j in site.profile.causes.columns if j in site.present)
    sizes = {j: own.outside for j in causes if (own := site.shifts[j].own) and own.outside > 1}
    return sorted(sizes, key=lambda j: -sizes[j])[:MAX_CAUSES]


def _is_possible(outcome: Outcome, shift: Shift) -> bool:
    """No harmless change reverses an effect, freezes it, or alters its scale many times over."""
    if (finding := shift.mechanism) is None:
        return True
    check, place = finding.check, finding.place
    usual, chance = check.signal[place] / check.noise[place], EVIDENCE * finding.error[SLOPE]
    slope, lowest = usual + finding.estimate[SLOPE], min(usual + check.low[SLOPE, place], 0)
    turned = slope < lowest - max(chance, MIN_REVERSAL)
    turned |= finding.excesses[SLOPE] > 1 and slope > MAX_SLOPE * usual + chance
    noise = math.exp(finding.estimate[NOISE])
    # Where only one level of the target is left, its child loses all the noise that came from it.
    least = 0.0 if outcome.levels else MIN_NOISE
    rescaled = finding.excesses[NOISE] > 1 and not least < noise < MAX_NOISE
    return not (shift.stuck or turned or rescaled)


def _in_step(findings: list[Finding], basis: Basis, outcome: Outcome) -> bool:
    """Whether one move of the target gives each child its offset, and the other effects follow.

    Under a curved link, a move changes the children's slopes and noise too.
    """
    children = [one for one in findings if one.check.target_slopes is not None]
    if any(one.excess > 1 for one in findings if one.check.target_slopes is None):
        return False
    if outcome.link.linear and any(one.excesses[SLOPE:].max() > 1 for one in children):
        return False
    if outcome.n_outputs > 1 or not children:
        return True
    slopes, least, most = np.array([_offsets(one, basis) for one in children]).T
    moves = np.outer(np.r_[least, most] / np.tile(slopes, 2), [*1 / FOLLOWING, 1, 0]).ravel()
    ends = moves[:, None, None] * slopes[:, None] * FOLLOWING
    return bool(((ends.min(2) <= most + 1e-9) & (ends.max(2) >= least - 1e-9)).all(1).any())


def _offsets(finding: Finding, basis: Basis) -> tuple[float, float, float]:
    """A child's slope on the target, and the least and greatest offset that it may have here."""
    check, place = finding.check, finding.place
    ends = basis.target_features(np.array([[0.0], [1.0]]), check.curved) @ check.target_slopes
    slope = (ends[1, place] - ends[0, place]) / check.noise[place]
    level, chance = finding.estimate[LEVEL], max(EVIDENCE * finding.error[LEVEL], MIN_CHANGE)
    low, high = check.low[LEVEL, place], check.high[LEVEL, place]
    return slope or 1e-9, level - high - chance, level - low + chance


def _one_disagrees(site: Site) -> bool:
    """Among rows selected by one column, every other still follows the rest as in training."""
    simulator = site.model.simulator
    near = {k for j in (*site.effects, simulator.target) for k in (j, *simulator.parents[j])}
    each = site.profile.agreement.disagreement(site.whole, site.present)
    odd = near.intersection(np.compress(each > DISAGREEMENT, site.present).tolist())
    return not odd or (len(odd) == 1 and _others_follow(site, odd.pop(), near))


def _others_follow(site: Site, column: int, near: set[int]) -> bool:
    """Selecting by a column moves the means of those that go with it. A fault in it does not."""
    profile = site.profile
    own = {j: site.shifts[j].own for j in profile.measured(site.present) if j in near}
    moves = {j: finding.estimate[LEVEL] for j, finding in own.items() if finding}
    if column not in moves:
        return True
    places = profile.agreement.firsts(list(moves))
    covariance, k = profile.agreement.covariance[np.ix_(places, places)], list(moves).index(column)
    correlations = covariance[k] / np.sqrt(covariance.diagonal() * covariance[k, k])
    due, seen = (np.delete(one, k) for one in (correlations * moves[column], list(moves.values())))
    return bool(np.abs(due).max(initial=0) < MIN_CHANGE or seen @ due > FOLLOWING[0] * due @ due)
