"""The causal model and the classes, to and from a file's parts. These need torch."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import networkx as nx
import numpy as np

from minimaxcausal.discovery.roles import EARLIER
from minimaxcausal.graph import unaffected
from minimaxcausal.graph.bayes_ball import ClassBits
from minimaxcausal.model.validation import Loss
from minimaxcausal.persistence.bindings import from_nodes
from minimaxcausal.persistence.schema import Node, Parts
from minimaxcausal.risk.engine import Score
from minimaxcausal.risk.model import RiskModel
from minimaxcausal.risk.parent_features import format_1_features
from minimaxcausal.risk.selection import Selection
from minimaxcausal.risk.tensors import as_arrays, cast
from minimaxcausal.utils.threads import single_threaded


def selection_parts(selection: Selection) -> Parts:
    model, refined = selection.model, selection.refined | selection.on_demand
    losses = [(score.worst, score.observed or Loss(0, 0, 0)) for score in selection.scores.values()]
    return {
        "structure": model.structure,
        "simulator": as_arrays(model.simulator),
        "features": as_arrays(model.features),
        "options": model.options,
        "classes": [f"{bits.subset:x}" for bits in selection.scores],
        "losses": np.array([[[x.mean, x.square, x.n_rows] for x in pair] for pair in losses]),
        "refined": {f"{bits.subset:x}": one for bits, one in refined.items()},
        "chosen": f"{selection.chosen.subset:x}",
        "unsupported": {f"{bits.subset:x}": one for bits, one in selection.unsupported.items()},
        "refitted": selection.refitted,
        "chosen_first": selection.chosen_first,
        "target_shift": model.target_shift,
        "model_error": model.model_error,
    }


def read_selection(parts: Parts) -> Selection:
    def part(name: str) -> Any:
        return from_nodes(parts[name])

    structure, simulator, options = part("structure"), cast(part("simulator")), part("options")
    if structure.roles is None:
        structure = replace(structure, roles=from_nodes(_roles_by_graph(parts["structure"])))
    if (features := cast(part("features"))) is None:
        with single_threaded():
            features = format_1_features(simulator, options.seed)
    data = from_nodes(parts["rows"] and parts["rows"][1])
    options = replace(options, device="cpu")
    model = RiskModel(
        structure, simulator, features, options, data, parts["target_shift"], parts["model_error"]
    )

    def by_class(items: Iterable[tuple[str, Any]]) -> dict[ClassBits, Any]:
        return {model.space.canonical(int(text, 16)): item for text, item in items}

    def score(worst: list[float], observed: list[float]) -> Score:
        first, second = (Loss(mean, square, int(n)) for mean, square, n in (worst, observed))
        return Score(first, second if second.n_rows else None)

    scores = by_class(
        zip(parts["classes"], (score(*x) for x in parts["losses"].tolist()), strict=True)
    )
    refined, unsupported = (by_class(part(name).items()) for name in ("refined", "unsupported"))
    if (chosen := model.space.canonical(int(parts["chosen"], 16))) not in scores:
        raise ValueError("its chosen class has no score")
    final = part("refitted"), part("chosen_first")
    return Selection(model, scores, refined, chosen, unsupported, *final)


def _roles_by_graph(structure: Node) -> Node:
    """Up to version 3 the arrows alone decided, guessed or not."""
    shifts, links = ([one.fields for one in structure.fields[part]] for part in ("shifts", "links"))
    *names, target = (shift["effect"] for shift in shifts)
    graph = nx.empty_graph([*names, target], nx.DiGraph)
    graph.add_edges_from((link["cause"], link["effect"]) for link in links if link["found"])
    guessed = [(one["cause"], one["effect"]) for one in links if one["found"] and not one["sure"]]
    known, possible = nx.restricted_view(graph, [], guessed), graph.copy()
    possible.add_edges_from(pair[::-1] for pair in guessed)
    causes, sure_causes, may_cause = (nx.ancestors(one, target) for one in (graph, known, possible))
    effects, sure_effects = (nx.descendants(one, target) for one in (graph, known))
    safe = unaffected(graph, target, [shift["effect"] for shift in shifts[:-1] if shift["found"]])

    def role(name: str) -> Node:
        if graph.has_edge(target, name):
            place, sure = "child", known.has_edge(target, name)
        elif name in causes:
            place, sure = "cause", name in sure_causes
        else:
            place, sure = "other", name in sure_effects or name not in may_cause
        fields = {"name": name, "safety": "safe" if name in safe else "unsafe", "basis": EARLIER}
        reading = {"place": place, "sure": sure, "effect": name in effects}
        return Node("role", {**fields, **reading, "exposed": name not in safe, "relation": None})

    return Node("roles", {"each": tuple(map(role, names))})
