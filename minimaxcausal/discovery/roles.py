"""Each covariate's role, which every later stage reads. `safety.py` decides it."""

from __future__ import annotations

from dataclasses import dataclass

from minimaxcausal.discovery.relations import Relation

SAFE, UNSAFE, UNDETERMINED = "safe", "unsafe", "undetermined"
CAUSE, CHILD, OTHER = "cause", "child", "other"
# What a safety rests on: the user, the covariate's own relation to the target, or the graph.
KNOWLEDGE, EVIDENCE, GRAPH = "knowledge", "evidence", "graph"
# It shifts in its relation to the target by a hidden common cause that the user stated.
HIDDEN = "stated hidden cause"
# The user says that it is no effect, but it shifts as one does: it may share a hidden cause.
CONFOUNDED = "hidden cause"
# It is one of several effects whose shifts show only in their combination.
TOGETHER = "together"
# In a fit that an earlier release saved, it rests on the arrows alone, guessed or not.
EARLIER = "earlier release"


@dataclass(frozen=True)
class Role:
    """`safety` says whether a regression may read the covariate, and `basis` what that rests on.

    The rest is the graph's reading: its `place`, whether that is `sure` however guessed arrows
    point, whether it is an `effect` of the target, and whether it is a `shifting` one, being a
    mutable child of the target or below one. No safe covariate is that, and every unsafe one is.
    One that shares a given hidden cause with the target is no child, but informs of the target as
    an effect does, and so counts as one in the last two.
    """

    name: str
    safety: str
    basis: str
    place: str
    sure: bool
    effect: bool
    shifting: bool
    relation: Relation | None

    @property
    def doubtful(self) -> bool:
        """Whether the blend reads it only as far as the stress test allows."""
        return self.shifting or self.basis in (CONFOUNDED, TOGETHER)


@dataclass(frozen=True)
class Roles:
    """In the order of the covariates."""

    each: tuple[Role, ...] = ()

    def __getitem__(self, name: str) -> Role:
        return next(role for role in self.each if role.name == name)

    @property
    def safe(self) -> tuple[str, ...]:
        return tuple(role.name for role in self.each if role.safety == SAFE)

    @property
    def shifting_effects(self) -> tuple[str, ...]:
        """A predictor reads these only through an intervention, or as far as it trusts them."""
        return tuple(role.name for role in self.each if role.shifting)

    @property
    def others(self) -> tuple[str, ...]:
        """All but the shifting effects."""
        return tuple(role.name for role in self.each if not role.shifting)

    @property
    def doubtful(self) -> tuple[str, ...]:
        return tuple(role.name for role in self.each if role.doubtful)

    @property
    def reliable(self) -> tuple[str, ...]:
        """All but the doubtful ones."""
        return tuple(role.name for role in self.each if not role.doubtful)

    @property
    def effects(self) -> set[str]:
        return {role.name for role in self.each if role.effect}
