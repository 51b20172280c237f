"""Which working class stands for each record of the current format.

Only these classes can be built from a file, and none of them runs code when it is. To rename a
class or an attribute, change it here; the format stays as it is.
"""

from __future__ import annotations

from typing import Any

from minimaxcausal.adaptation.agreement import Agreement
from minimaxcausal.adaptation.checks import Basis, Check
from minimaxcausal.adaptation.profile import Profile
from minimaxcausal.adaptation.rehearsal import Rehearsal, Rehearsals, RereadingRehearsal
from minimaxcausal.adaptation.rereading import Children
from minimaxcausal.discovery import Finding, Structure
from minimaxcausal.discovery.relations import Relation
from minimaxcausal.discovery.roles import Role, Roles
from minimaxcausal.equation.model import EquationModel, Summand
from minimaxcausal.frame import Dataset, Design, Variable
from minimaxcausal.frame.terms import Term
from minimaxcausal.outcome import Binary, Categorical, Censored, Count, Grouped, Numeric
from minimaxcausal.persistence import retired
from minimaxcausal.persistence.schema import Node, Schema
from minimaxcausal.prediction.adaptation import Adaptation, Repair, Rereading
from minimaxcausal.prediction.adjustment import Adjustment
from minimaxcausal.prediction.blend import Blend, Member
from minimaxcausal.prediction.candidates import Candidate
from minimaxcausal.prediction.count_intervals import CountIntervals
from minimaxcausal.prediction.effects import Effect
from minimaxcausal.prediction.extras import Extras
from minimaxcausal.prediction.fallback import Fallback
from minimaxcausal.prediction.filling import Filler
from minimaxcausal.prediction.guard import Guard, Guarded
from minimaxcausal.prediction.intervals import Intervals, Spread
from minimaxcausal.prediction.learners import Learned
from minimaxcausal.prediction.recalibration import SitePrior
from minimaxcausal.prediction.validation import Validation
from minimaxcausal.regression import Regression
from minimaxcausal.regression.basis import Block
from minimaxcausal.regression.dispersion import Dispersion
from minimaxcausal.regression.model import Curve
from minimaxcausal.results.diagnosis import Diagnosis
from minimaxcausal.results.frequencies import Frequency
from minimaxcausal.results.record import Record
from minimaxcausal.results.state import Appraisal
from minimaxcausal.risk.direct import DirectPredictor
from minimaxcausal.risk.effort import Effort
from minimaxcausal.risk.engine import Loss, Refined, Score
from minimaxcausal.risk.mechanisms import CountMechanism, Mechanism, Range
from minimaxcausal.risk.options import RiskOptions
from minimaxcausal.risk.parent_features import ParentFeatures
from minimaxcausal.risk.predictors import Encoder, Predictors, Weights
from minimaxcausal.risk.simulator import Simulator
from minimaxcausal.risk.support import Unsupported
from minimaxcausal.trees import Trees

CLASSES: dict[str, type] = {
    "adaptation": Adaptation,
    "adjustment": Adjustment,
    "agreement": Agreement,
    "appraisal": Appraisal,
    "basis": Basis,
    "binary_outcome": Binary,
    "block": Block,
    "blend": Blend,
    "candidate": Candidate,
    "categorical_outcome": Categorical,
    "cautious_predictor": retired.CautiousPredictor,
    "censored_outcome": Censored,
    "check": Check,
    "children": Children,
    "clamped_mechanism": retired.ClampedMechanism,
    "clamped_predictor": retired.ClampedLearned,
    "clamped_regression": retired.ClampedRegression,
    "clipping_guard": retired.ClippingGuard,
    "count_intervals": CountIntervals,
    "count_mechanism": CountMechanism,
    "count_outcome": Count,
    "curve": Curve,
    "dataset": Dataset,
    "deployed": Member,
    "design": Design,
    "diagnosis": Diagnosis,
    "direct_predictor": DirectPredictor,
    "dispersion": Dispersion,
    "effect": Effect,
    "effort": Effort,
    "encoder": Encoder,
    "equation": EquationModel,
    "extras": Extras,
    "fallback": Fallback,
    "filler": Filler,
    "finding": Finding,
    "frequency": Frequency,
    "grouped_outcome": Grouped,
    "guard": Guard,
    "guarded_predictor": Guarded,
    "intervals": Intervals,
    "learned_predictor": Learned,
    "loss": Loss,
    "mechanism": Mechanism,
    "network_predictor": Predictors,
    "numeric_outcome": Numeric,
    "parent_features": ParentFeatures,
    "profile": Profile,
    "range": Range,
    "record": Record,
    "refined": Refined,
    "regression": Regression,
    "rehearsal": Rehearsal,
    "rehearsals": Rehearsals,
    "relation": Relation,
    "repair": Repair,
    "rereading": Rereading,
    "rereading_rehearsal": RereadingRehearsal,
    "restrained_predictor": retired.Restrained,
    "risk_options": RiskOptions,
    "role": Role,
    "roles": Roles,
    "score": Score,
    "simulator": Simulator,
    "site_prior": SitePrior,
    "spread": Spread,
    "structure": Structure,
    "summand": Summand,
    "term": Term,
    "trees": Trees,
    "unfading_curve": retired.UnfadingCurve,
    "unsupported": Unsupported,
    "validation": Validation,
    "variable": Variable,
    "weights": Weights,
}
_KINDS = {cls: kind for kind, cls in CLASSES.items()}
# (record, field) -> attribute, where the two names differ.
_ATTRIBUTES = {
    ("clamped_mechanism", "least_spread"): "min_spread",
    ("mechanism", "least_spread"): "min_spread",
    ("score", "usual"): "observed",
    ("validation", "least_squares_errors"): "yardstick_errors",
}


def attribute(kind: str, field: str) -> str:
    return _ATTRIBUTES.get((kind, field), field)


def to_nodes(value: Any, schema: Schema) -> Any:
    """Replace each working object by a record with the schema's fields."""
    if isinstance(value, (tuple, list)):
        return tuple(to_nodes(item, schema) for item in value)
    if isinstance(value, dict):
        return {key: to_nodes(item, schema) for key, item in value.items()}
    if (kind := _KINDS.get(type(value))) is None:
        return value
    fields = {field: getattr(value, attribute(kind, field)) for field in schema.records[kind]}
    return Node(kind, to_nodes(fields, schema))


def from_nodes(value: Any) -> Any:
    """Replace each record of the current format by its working object."""
    if isinstance(value, tuple):
        return tuple(map(from_nodes, value))
    if isinstance(value, dict):
        return {key: from_nodes(item) for key, item in value.items()}
    if not isinstance(value, Node):
        return value
    fields = from_nodes(value.fields)
    built = CLASSES[value.kind](**{attribute(value.kind, f): item for f, item in fields.items()})
    if isinstance(built, Trees):
        built.check()
    return built
