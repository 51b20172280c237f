"""Which working class stands for each record of the current format.

Only these classes can be built from a file, and none of them runs code when it is. To rename a
class or an attribute, change it here; the format stays as it is.
"""

from __future__ import annotations

from functools import cache
from typing import Any

from minimaxcausal.errors import load_module
from minimaxcausal.model.trees import Trees
from minimaxcausal.persistence.estimators import from_stored, to_stored
from minimaxcausal.persistence.schema import Node, Schema

# Each is imported only when a record needs it.
CLASSES = {
    "adaptation": "model.site:Adaptation",
    "adjustment": "model.site:Adjustment",
    "agreement": "adaptation.agreement:Agreement",
    "basis": "adaptation.checks:Basis",
    "binary_outcome": "outcome.binary:Binary",
    "blend": "model.blend:Blend",
    "block": "model.regression:Block",
    "box_form": "encoding.forms:BoxForm",
    "candidate": "model.validation:Candidate",
    "categorical_outcome": "outcome.categorical:Categorical",
    "cautious_predictor": "model.retired:CautiousPredictor",
    "censored_outcome": "outcome.censored:Censored",
    "check": "adaptation.checks:Check",
    "children": "adaptation.reestimation:Children",
    "clamped_mechanism": "risk.mechanisms:ClampedMechanism",
    "clamped_predictor": "model.retired:ClampedLearned",
    "clamped_regression": "model.retired:ClampedRegression",
    "clipping_guard": "model.retired:ClippingGuard",
    "combinations": "risk.combinations:Combinations",
    "count_intervals": "model.intervals:CountIntervals",
    "count_mechanism": "risk.mechanisms:CountMechanism",
    "count_outcome": "outcome.count:Count",
    "counted_drift": "model.retired:CountedDrift",
    "curve": "model.regression:Curve",
    "dataset": "frame.dataset:Dataset",
    "departure": "sites.departures:Departure",
    "departures": "sites.departures:Departures",
    "deployed": "model.blend:Member",
    "date_form": "encoding.forms:DateForm",
    "design": "encoding.design:Design",
    "diagnosis": "validation.tables:DiagnosisTables",
    "direct_predictor": "model.regression:DirectPredictor",
    "dispersion": "outcome.count:Dispersion",
    "drift": "model.drift:Drift",
    "effect": "analysis.effects:Effect",
    "effort": "risk.options:Effort",
    "encoder": "model.network:Encoder",
    "equation": "model.equation:EquationModel",
    "equation_checks": "validation.tables:EquationChecks",
    "equation_relations": "model.equation:Relations",
    "external": "model.external:External",
    "failure": "state.fit:Failure",
    "fallback": "model.learners:Fallback",
    "filler": "model.filling:Filler",
    "finding": "discovery.structure:Finding",
    "frequency": "model.record:Frequency",
    "grouped_outcome": "outcome.grouped:Grouped",
    "guard": "model.guard:Guard",
    "guarded_predictor": "model.learners:Guarded",
    "intervals": "model.intervals:Intervals",
    "learned_predictor": "model.learners:Learned",
    "localization": "model.blend:Localization",
    "loss": "model.validation:Loss",
    "mechanism": "risk.mechanisms:Mechanism",
    "missing_codes": "encoding.missing_codes:MissingCodes",
    "network_predictor": "model.network:Predictors",
    "number_form": "encoding.forms:NumberForm",
    "numeric_outcome": "outcome.numeric:Numeric",
    "ordinal_outcome": "outcome.categorical:Ordinal",
    "ordinary": "encoding.code_detection:Ordinary",
    "parent_features": "risk.parent_features:ParentFeatures",
    "profile": "adaptation.profile:Profile",
    "range": "risk.mechanisms:Range",
    "rates": "adaptation.rates:Rates",
    "proportional_odds": "model.learners:ProportionalOdds",
    "record": "model.record:Record",
    "refined": "risk.engine:Refined",
    "regression": "model.regression:Regression",
    "rehearsal": "adaptation.cross_validation:CrossValidation",
    "rehearsals": "adaptation.cross_validation:CrossValidations",
    "relation": "discovery.relations:Relation",
    "repair": "model.site:Repair",
    "rereading": "model.site:Reestimation",
    "rereading_rehearsal": "adaptation.cross_validation:ReestimationCheck",
    "restrained_predictor": "model.retired:Restrained",
    "risk_intervals": "model.risk_intervals:RiskIntervals",
    "risk_options": "risk.options:RiskOptions",
    "role": "discovery.roles:Role",
    "roles": "discovery.roles:Roles",
    "score": "risk.engine:Score",
    "simulator": "risk.simulator:Simulator",
    "site_learner": "model.local:SiteLearner",
    "site_prior": "sites.prior:SitePrior",
    "site_regression": "model.local:SiteRegression",
    "site_terms": "model.site_terms:SiteTerms",
    "spread": "model.intervals:Spread",
    "structure": "discovery.structure:Structure",
    "summand": "model.summands:Summand",
    "term": "encoding.terms:Term",
    "trees": "model.trees:Trees",
    "unfading_curve": "model.retired:UnfadingCurve",
    "unsupported": "risk.support:Unsupported",
    "usual_errors": "sites.prior:UsualErrors",
    "validation": "model.validation:Validation",
    "variable": "encoding.variable:Variable",
    "variable_score": "encoding.scores:Score",
    "weights": "model.network:Weights",
    "within_effect": "analysis.effects:WithinEffect",
}
_KINDS = {place: kind for kind, place in CLASSES.items()}
# (record, field) -> attribute, where the two names differ.
_ATTRIBUTES = {
    ("adaptation", "rereading"): "reestimation",
    ("adaptation", "treatment"): "correction",
    ("check", "doubt"): "std_error",
    ("dataset", "worth"): "case_weight",
    ("design", "companion"): "second_term",
    ("clamped_mechanism", "least_spread"): "min_spread",
    ("mechanism", "least_spread"): "min_spread",
    ("rehearsals", "rereadings"): "reestimations",
    ("role", "exposed"): "shifting",
    ("score", "usual"): "observed",
    ("validation", "least_squares_errors"): "reference_errors",
    ("validation", "yardstick"): "reference_model",
}


@cache
def class_of(kind: str) -> type:
    module, name = CLASSES[kind].split(":")
    return getattr(load_module(f"minimaxcausal.{module}"), name)


@cache
def _kind_of(cls: type) -> str | None:
    return _KINDS.get(f"{cls.__module__.removeprefix('minimaxcausal.')}:{cls.__name__}")


def attribute(kind: str, field: str) -> str:
    return _ATTRIBUTES.get((kind, field), field)


def to_nodes(value: Any, schema: Schema) -> Any:
    """Replace each working object by a record with the schema's fields."""
    if isinstance(value, (tuple, list)):
        return tuple(to_nodes(item, schema) for item in value)
    if isinstance(value, dict):
        return {key: to_nodes(item, schema) for key, item in value.items()}
    if (kind := _kind_of(value.__class__)) is None:
        return value
    fields = {field: getattr(value, attribute(kind, field)) for field in schema.records[kind]}
    if kind == "external":
        fields["estimator"] = to_stored(value.name, value.estimator)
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
    if value.kind == "external":
        fields["estimator"] = from_stored(*fields["estimator"])
    built = class_of(value.kind)(**{attribute(value.kind, f): item for f, item in fields.items()})
    if isinstance(built, Trees):
        built.check()
    return built
