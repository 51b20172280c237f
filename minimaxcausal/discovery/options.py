"""The options of discovery, checked once."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields, replace
from typing import Any

import networkx as nx

from minimaxcausal.discovery.knowledge import Knowledge
from minimaxcausal.frame import Prepared
from minimaxcausal.graph import as_dag
from minimaxcausal.graph.hidden import hidden_pairs
from minimaxcausal.utils.checks import known_names


@dataclass(frozen=True)
class DiscoveryOptions:
    graph: nx.DiGraph | None
    knowledge: Knowledge
    ci_test: str | Callable[..., Any]
    alpha: float
    min_effect: float
    max_conditioning: int

    @classmethod
    def check(cls, prepared: Prepared, options: Mapping[str, Any]) -> DiscoveryOptions:
        """`options` come from `options.checked`. What they say of the table is checked here."""
        names, dropped = prepared.dataset.names, list(prepared.dropped_columns)
        knowledge = Knowledge.check(names, dropped, options)
        # What is said of a derived term's shifts and effects is said of the variables behind it.
        said = known_names("mutable", options.get("mutable"), [*names, *dropped])
        behind = {one for name in said for one in prepared.derived.get(name, ()) if one in names}
        knowledge = replace(knowledge, mutable=knowledge.mutable | (behind - knowledge.stable))
        if (graph := options["graph"]) is not None:
            graph = as_dag(graph, [*names, *dropped])
            for name, origins in prepared.derived.items():
                for origin, effect in itertools.product(origins, list(graph.succ[name])):
                    if not nx.has_path(graph, effect, origin):
                        graph.add_edge(origin, effect)
            # A derived term's hidden causes are those of the variables behind it.
            graph.graph["hidden"] = {
                ends: sure
                for pair, sure in hidden_pairs(graph).items()
                for ends in itertools.product(*(prepared.derived.get(str(v), (v,)) for v in pair))
                if len(set(ends).intersection(names)) == 2
            }
            graph.remove_nodes_from(dropped)
            knowledge.refuse_conflicts(graph, "graph")
            if options["mutable"] is not None:
                others = frozenset(names[:-1]) - knowledge.mutable
                knowledge = replace(knowledge, stable=knowledge.stable | others)
        plain = {field.name: options[field.name] for field in fields(cls)[2:]}
        return cls(graph, knowledge, **plain)

    def describe(self) -> dict[str, str]:
        """The settings as text, for a report."""
        plain = ("required", "forbidden", "mutable", "stable")
        known = [*(n for n in plain if getattr(self.knowledge, n)), *self.knowledge.ordered_by]
        return {
            "graph": "learned" if self.graph is None else "given",
            "knowledge": ", ".join(known) or "none",
            **({"stated": "; ".join(clauses)} if (clauses := self.knowledge.clauses) else {}),
            "ci_test": self.ci_test if isinstance(self.ci_test, str) else "a function",
            "alpha": f"{self.alpha:g}",
            "min_effect": f"{self.min_effect:g}",
            "max_conditioning": str(self.max_conditioning),
        }
