"""How much simulation a table's risks are worth."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class Effort:
    """Simulated rows and steps that train a predictor, and rows for one sweep of the adversary.

    A fit saves these, so that it scores a new subset as it did the others.
    """

    training_rows: int
    steps: int
    attack_rows: int

    @classmethod
    def for_rows(cls, n_rows: int) -> Effort:
        """A risk is no surer than the mechanisms behind it, which rest on the real rows."""
        return LIGHT if n_rows <= 2000 else MIDDLING if n_rows <= 10_000 else FULL


# The exact-risk benchmark stops improving at `FULL`, and on 757 rows does as well at `LIGHT`.
LIGHT = Effort(2**15, 150, 2**11)
MIDDLING = Effort(2**15, 200, 2**12)
FULL = Effort(2**16, 300, 2**13)
