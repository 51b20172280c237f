"""The paper's answer: the classes' risks, and the class with the least."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

from minimaxcausal.graph import ClassBits
from minimaxcausal.model.rows import predict, squared_errors
from minimaxcausal.regression.linear import fit_least_squares
from minimaxcausal.risk.engine import Refined, Score
from minimaxcausal.risk.model import RiskModel
from minimaxcausal.risk.search import MAX_LISTED, Search, inputs_of
from minimaxcausal.risk.support import Unsupported
from minimaxcausal.utils.runner import Runner
from minimaxcausal.utils.threads import single_threaded

# So many classes have their left-out errors, and are scored where no search is needed.
N_LEADING = 5
N_RANKING_ROWS = 2000


@dataclass(frozen=True, eq=False)
class Selection:
    """`scores` has every class that the search reached, and `refined` those at full precision.

    Where no search is needed, both are empty until `with_runners_up`.
    """

    model: RiskModel
    scores: dict[ClassBits, Score]
    refined: dict[ClassBits, Refined]
    chosen: ClassBits
    # For the refined classes, once the chosen one has its final predictor.
    unsupported: dict[ClassBits, Unsupported] = field(default_factory=dict)
    # The score of the chosen class's final predictor, where `scores` has that of the search's.
    refitted: Score | None = None
    # Whether the chosen class leads the table, though another has a lower risk. Only a fit from
    # before format 4 has it otherwise.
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

    @property
    def runners_up(self) -> list[ClassBits]:
        """The refined classes that follow the chosen one in its table."""
        others = (bits for bits in self.scores if bits != self.chosen and self.is_refined(bits))
        return sorted(others, key=lambda bits: self.scores[bits].risk(self.model.options.shift))[
            : N_LEADING - 1
        ]

    def with_target_shift(self, shift: float) -> Selection:
        """The same for every class, so it changes no rank."""
        scores = {bits: score.plus(shift) for bits, score in self.scores.items()}
        refined = {bits: replace(one, score=scores[bits]) for bits, one in self.refined.items()}
        unsupported = {
            bits: replace(
                one, loss=one.loss * self.scores[bits].worst.mean / (scores[bits].worst.mean or 1)
            )
            for bits, one in self.unsupported.items()
        }
        return replace(
            self,
            model=replace(self.model, target_shift=shift),
            scores=scores,
            refined=refined,
            unsupported=unsupported,
            refitted=self.refitted and self.refitted.plus(shift),
        )

    def is_refined(self, bits: ClassBits) -> bool:
        """Whether the class's entry in `scores` is at full precision."""
        return bits in self.refined and self.refined[bits].score == self.scores[bits]


def select_class(model: RiskModel, runner: Runner) -> Selection:
    """Test the graphical condition, and search the classes if it fails."""
    optimal = model.structure.whole_set_optimal
    whole = model.space.canonical(model.space.stable_mask)
    shift = model.options.shift
    if optimal and model.options.search == "auto":
        return Selection(model, {}, {}, whole, chosen_first=True)
    search = Search(model.engine, model.space, model.options, runner)
    with single_threaded():
        scores = search.run(model.space.enumerate(MAX_LISTED))
    # A screened risk is too rough to choose by.
    refined = [bits for bits in scores if bits in search.refined]
    chosen = whole if optimal else min(refined, key=lambda bits: scores[bits].risk(shift))
    return Selection(model, scores, search.refined, chosen, chosen_first=True)


def with_runners_up(selection: Selection) -> Selection:
    """Where the graph made a search needless, the leading classes are scored as a search would."""
    if selection.scores:
        return selection
    classes = _nearest_classes(selection.model, selection.chosen)
    found = selection.model.engine.refine(list(map(inputs_of, classes)))
    refined = dict(zip(classes, found, strict=True))
    return replace(
        selection, scores={bits: one.score for bits, one in refined.items()}, refined=refined
    )


def _nearest_classes(model: RiskModel, whole: ClassBits) -> list[ClassBits]:
    """Where the whole stable set is optimal, the runners-up lack a variable or two of its class.

    A variable's loss is judged by least squares on the real rows, so no seed moves the choice.
    """
    assert model.data is not None
    data, found, waiting = model.data.for_fitting(N_RANKING_ROWS, 0).known(), [whole], {}
    while len(found) < N_LEADING:
        mask = found[-1].subset
        for bits in (
            model.space.canonical(mask & ~(1 << j))
            for j in range(mask.bit_length())
            if mask >> j & 1
        ):
            if bits not in found and bits not in waiting:
                line = fit_least_squares(data, list(map(data.names.index, model.inputs(bits))))
                waiting[bits] = data.row_weights @ squared_errors(
                    predict(line, data.values), data.observed
                )
        if not waiting:
            break
        found.append(best := min(waiting, key=waiting.__getitem__))
        del waiting[best]
    return found
