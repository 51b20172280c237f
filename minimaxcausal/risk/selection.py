"""The paper's answer: the classes' risks, and the class with the least."""

from __future__ import annotations

from dataclasses import dataclass, field

from minimaxcausal.graph import ClassBits
from minimaxcausal.risk.engine import Refined, Score
from minimaxcausal.risk.model import RiskModel
from minimaxcausal.risk.search import MAX_LISTED, Search
from minimaxcausal.risk.support import Unsupported
from minimaxcausal.utils.runner import Runner
from minimaxcausal.utils.threads import single_threaded


@dataclass(frozen=True, eq=False)
class Selection:
    """`scores` has every class that the search reached, and `refined` those at full precision.

    Where no search is needed, both are empty until the chosen class's predictor has been scored.
    """

    model: RiskModel
    scores: dict[ClassBits, Score]
    refined: dict[ClassBits, Refined]
    chosen: ClassBits
    # For the refined classes, once the chosen one has its final predictor.
    unsupported: dict[ClassBits, Unsupported] = field(default_factory=dict)
    # The score of the chosen class's final predictor, where `scores` has that of the search's.
    refitted: Score | None = None
    # Whether the chosen class leads the table, though another has a lower risk.
    chosen_first: bool = False
    # Classes that a user asked about later. Only a cache: each is a function of the model.
    on_demand: dict[ClassBits, Refined] = field(default_factory=dict, init=False)

    @property
    def subset(self) -> tuple[str, ...]:
        """The whole stable set where the graph shows it optimal; else the class's least member."""
        if self.model.structure.whole_set_optimal:
            return self.model.structure.stable
        return self.model.names_in(self.chosen.subset)

    @property
    def inputs(self) -> tuple[str, ...]:
        """The variables that the chosen class's predictor reads."""
        return self.model.inputs(self.chosen)

    @property
    def subset_score(self) -> Score:
        """That of the predictor which the user gets for the chosen subset."""
        return self.refitted or self.scores[self.chosen]

    def refine(self, bits: ClassBits) -> Refined:
        if bits in self.refined:
            return self.refined[bits]
        if bits not in self.on_demand:
            self.on_demand[bits] = self.model.refine(bits)
        return self.on_demand[bits]

    def is_refined(self, bits: ClassBits) -> bool:
        """Whether the class's entry in `scores` is at full precision."""
        return bits in self.refined and self.refined[bits].score == self.scores[bits]


def select_class(model: RiskModel, runner: Runner) -> Selection:
    """Test the graphical condition, and search the classes if it fails."""
    optimal = model.structure.whole_set_optimal
    whole = model.space.canonical(model.space.stable_mask)
    shift = model.options.shift
    if optimal and model.options.search == "auto":
        # Its predictor is a plain regression, which is scored once it has been fitted.
        return Selection(model, {}, {}, whole)
    search = Search(model.engine, model.space, model.options, runner)
    with single_threaded():
        scores = search.run(model.space.enumerate(MAX_LISTED))
    # A screened risk is too rough to choose by.
    refined = [bits for bits in scores if bits in search.refined]
    chosen = whole if optimal else min(refined, key=lambda bits: scores[bits].risk(shift))
    return Selection(model, scores, search.refined, chosen)
