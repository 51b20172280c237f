"""Choosing a site's correction: none, unless it is unlike training and validation supports one."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from minimaxcausal.adaptation.agreement import Fault
from minimaxcausal.adaptation.cross_validation import CrossValidations
from minimaxcausal.adaptation.harmless import Explanation, explanations, has_moved
from minimaxcausal.adaptation.profile import Profile, expectations
from minimaxcausal.adaptation.site import Site, children_of, repairs_of
from minimaxcausal.model.blend import Blend, Mixture
from minimaxcausal.model.rows import predict, squared_errors
from minimaxcausal.model.site import STANDARDISED, Adaptation, Reestimation, at_rate, repaired
from minimaxcausal.model.validation import Validation
from minimaxcausal.risk.model import RiskModel

UNCHANGED, REPAIRED, DROPPED, NEW_RATE = "unchanged", "repaired", "dropped", "new rate"
# A correction is supported if it leaves at most this share of the error.
SUPPORTED = 0.9


@dataclass(frozen=True)
class Plan:
    """`withheld` is a correction that is right only if none of the `harmless` explanations is."""

    adaptation: Adaptation
    withheld: Adaptation | None = None
    harmless: tuple[Explanation, ...] = ()


@dataclass(frozen=True)
class Planner:
    """Each correction states its own error, beside the predictor's in `validation`."""

    profile: Profile
    cross_validations: CrossValidations
    model: RiskModel
    blend: Blend
    validation: Validation

    @property
    def errors(self) -> np.ndarray:
        return self.validation.blend_errors

    def plan(self, site: Site) -> Plan:
        """The target's effects are corrected only if no harmless explanation fits."""
        found = self._correction(site)
        # A correction that was cross-validated has its own intervals. Repairs alone keep the fit's.
        validated = self.cross_validations.results.get(found.correction)
        found = replace(found, intervals=validated.intervals if validated else None)
        others = {j: one for j, one in site.faults.items() if j not in site.effects}
        plain = self._repaired(site, others, self.errors, None)
        if corrected := self._at_new_rate(site, plain):
            return Plan(corrected)
        corrects_effects = found.reestimation or site.effects & {r.column for r in found.repairs}
        if corrects_effects and (harmless := explanations(site)):
            return Plan(plain, found, tuple(harmless))
        return Plan(found)

    def _at_new_rate(self, site: Site, plain: Adaptation) -> Adaptation | None:
        if not (rates := self.profile.rates) or not set(rates.columns) <= set(site.present):
            return None
        values = repaired(site.values, plain.repairs)
        ratios = rates.ratios(values, expectations(self.profile.causes, values), site.efficiency)
        if ratios is None or not has_moved(site, site.shifts):
            return None
        whole = np.nan_to_num(repaired(site.whole, plain.repairs))
        fitted = at_rate(predict(self.blend.predictor, whole), ratios)
        after = self.errors * (fitted * (1 - fitted)).sum(1).mean() / self.errors.mean()
        return replace(plain, correction=NEW_RATE, errors=after, log_ratios=ratios)

    def _correction(self, site: Site) -> Adaptation:
        after = self.errors * self.cross_validations.results[STANDARDISED].ratios
        if site.foreign and after.sum() <= SUPPORTED * self.errors.sum():
            columns = self.profile.measured(site.present)
            repairs = self.profile.agreement.standardising(site.whole, columns)
            return Adaptation(STANDARDISED, repairs, None, after, 1.0)

        unlike = self._unlike_children(site)
        readings = [
            adaptation
            for correction, validated in self.cross_validations.reestimations.items()
            if unlike and unlike.issubset(validated.children.hidden)
            if (adaptation := self._reestimate(site, correction))
        ]
        if readings:
            return min(readings, key=lambda adaptation: adaptation.errors.mean())

        if not self._reversed_children(site):
            return self._repaired(site, site.faults, self.errors, None)
        dropped = Reestimation.nothing(self.model.simulator.outcome, self.profile.basis.n_levels)
        return self._repaired(site, site.faults, self.validation.subset_errors, dropped)

    def _repaired(
        self, site: Site, faults: dict[int, Fault], before: np.ndarray, dropped: Reestimation | None
    ) -> Adaptation:
        faults = self._worthwhile(site, faults, self.blend.mixtures[bool(dropped)])
        after = self._with_costs(before, faults)
        width = float(np.sqrt(after.sum() / self.errors.sum()))
        correction = DROPPED if dropped else REPAIRED if faults else UNCHANGED
        return Adaptation(correction, repairs_of(faults), dropped, after, width)

    def _reversed_children(self, site: Site) -> bool:
        """Whether the mutable children are trusted and all run the other way, beyond a repair.

        While some still hold, doing without them all costs more than the others' harm. And a target
        that shifts may have turned by itself.
        """
        structure = self.model.structure
        columns = list(map(structure.names.index, structure.mutable_children))
        turned = all(
            (finding := site.shifts[j].mechanism)
            and finding.is_reversed
            and (j not in site.faults or site.faults[j].kept < 1)
            for j in columns
        )
        trusted = self.validation.unsafe_weight and not structure.target_shifts
        return bool(columns and turned and trusted)

    def _unlike_children(self, site: Site) -> set[str]:
        """The target's children that lie outside training's range, and are not merely offset."""
        faults = {
            j: one
            for j, one in site.faults.items()
            if one.factor == one.kept == 1 or j not in site.effects
        }
        shifts = site.shifts_after(repairs_of(faults)) if faults else site.shifts
        # A number's reading would remove the target's own offset. A mixture of levels does not.
        excused = site.target_may_move and self.model.simulator.outcome.has_noise
        return {
            self.model.structure.names[j]
            for j in children_of(self.model)
            if (finding := shifts[j].mechanism)
            and finding.outside > 1
            and not (finding.is_offset and excused)
        }

    def _reestimate(self, site: Site, correction: str) -> Adaptation | None:
        validated = self.cross_validations.reestimations[correction]
        names = self.model.structure.names
        if validated.left > SUPPORTED:
            return None
        children = validated.children
        mixture = self.blend.instruments(children.causes, names)[0]
        faults = self._worthwhile(site, site.faults, mixture)
        whole, values = (repaired(one, repairs_of(faults)) for one in (site.whole, site.values))
        rows = np.isfinite(whole[:, list(map(names.index, mixture.inputs))]).all(1)
        whole, values = np.nan_to_num(whole[rows]), values[rows]
        instrument = predict(mixture, whole)
        if (reading := children.reestimate(values, instrument)) is None:
            return None
        fitted, expected = reading.reestimation(values, instrument), validated.expected(reading)
        distance = squared_errors(fitted, predict(self.blend.predictor, whole)).mean()
        gain = max(distance - validated.shortfall, self.errors.mean() - expected) - validated.misfit
        if min(gain, distance) <= (1 - SUPPORTED) * expected:
            return None
        usual = self.errors * self.cross_validations.results[correction].ratios
        after = self._with_costs(usual * expected / usual.mean(), faults)
        width = float(np.sqrt(after.mean()))
        return Adaptation(correction, repairs_of(faults), reading.reestimation, after, width)

    def _worthwhile(
        self, site: Site, faults: dict[int, Fault], mixture: Mixture
    ) -> dict[int, Fault]:
        """Those that the mixture reads, if they gain even against the site's own offset.

        A change of size d gains d^2, and beside an offset b can lose 2 d b.
        """
        structure = self.model.structure
        safe = structure.roles.others
        # The class's own predictor is made for any change in an unsafe input that it reads.
        read = {
            name
            for member in mixture.members
            for name in member.inputs
            if name in safe or member is not self.blend.subset
        }
        if not (faults := {j: one for j, one in faults.items() if structure.names[j] in read}):
            return {}
        pair = site.whole, repaired(site.whole, repairs_of(faults))
        change = squared_errors(*(predict(mixture, np.nan_to_num(one)) for one in pair)).mean()
        return faults if change > 4 * self.cross_validations.offsets else {}

    def _with_costs(self, errors: np.ndarray, faults: dict[int, Fault]) -> np.ndarray:
        """A repair costs what it did in cross-validation, and the precision that was lost."""
        cross_validations = self.cross_validations
        costs = (
            cross_validations.repair_costs[j]
            + cross_validations.influence[j] * (1 - one.kept) * one.variance
            for j, one in faults.items()
        )
        return (errors + sum(costs)).clip(1e-12)
