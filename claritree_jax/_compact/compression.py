"""From sums over the finest leaves, the best model found at each size."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from claritree_jax._compact.basis import Basis, RawSums, Sums
from claritree_jax._compact.equations import Candidate, Equations, refit, reselect
from claritree_jax._compact.pruning import prune
from claritree_jax._compact.skeleton import Skeleton

# Pruning works on an approximation, which is renewed when this share of the size is left.
_PRUNED_AT_ONCE = 0.6
# Forward selection overshoots by this much, so that pruning has a choice.
_OVERSHOOT, _SPARE_TERMS = 1.3, 3


class _Fit(NamedTuple):
    model: Candidate
    inverses: list[np.ndarray]
    loss: float


class Compressor:
    """Terms worth less than `least_gain`, a sum of squares, are never selected."""

    def __init__(
        self, bases: list[Basis], finest: Skeleton, raw_sums: list[RawSums], least_gain: float
    ) -> None:
        self.bases, self.finest, self._raw_sums = bases, finest, raw_sums
        self._least_gain = least_gain
        self._latest: tuple[Skeleton | None, list[RawSums], list[Sums]] = (None, [], [])

    def raw_sums(self, skeleton: Skeleton) -> list[RawSums]:
        return self._sums(skeleton)[0]

    def richest(self, most_terms: int) -> Candidate:
        empty = Candidate(self.finest, list(map(Equations.without_terms, self.bases)))
        return self._reselected(empty, [most_terms] * len(self.bases)).model

    def shrinking(self, start: Candidate, sizes: Sequence[int]) -> Iterator[Candidate]:
        """For each of the falling `sizes`, a model that is no larger."""
        fit = self._refitted(start)
        for size in sizes:
            if fit.model.size() > size:
                fit = self._pruned(fit, size)
                # A slope that was cheap to drop among many leaves may be worth having among few.
                counts = [len(np.unique(each.slopes)) for each in fit.model.equations]
                wanted = [int(count * _OVERSHOOT) + _SPARE_TERMS for count in counts]
                other = self._pruned(self._reselected(fit.model, wanted), size)
                fit = other if other.loss < fit.loss else fit
            yield fit.model

    def trimmed(self, model: Candidate, least_size: int, most_cost: float) -> Candidate:
        """Without the numbers that are worth less than `most_cost`, and fully fitted."""
        fit = self._refitted(model)
        smaller = prune(
            fit.model, fit.inverses, self.raw_sums(model.skeleton), least_size, most_cost
        )
        return self._refitted(self._refitted(smaller).model).model

    def loss(self, model: Candidate) -> float:
        sums = self._sums(model.skeleton)[1]
        return sum(each.sum() for each in map(Equations.squared_errors, model.equations, sums))

    def _sums(self, skeleton: Skeleton) -> tuple[list[RawSums], list[Sums]]:
        if self._latest[0] is not skeleton:
            merge = self.finest.covers(skeleton.leaves).astype(float)
            raw = [np.tensordot(merge, each, 1) for each in self._raw_sums]
            self._latest = skeleton, raw, list(map(Basis.filled, self.bases, raw))
        return self._latest[1:]

    def _refitted(self, model: Candidate) -> _Fit:
        sums = self._sums(model.skeleton)[1]
        equations, inverses = zip(*map(refit, model.equations, sums), strict=True)
        model = Candidate(model.skeleton, list(equations))
        return _Fit(model, list(inverses), self.loss(model))

    def _pruned(self, fit: _Fit, size: int) -> _Fit:
        while fit.model.size() > size:
            goal = max(size, int(fit.model.size() * _PRUNED_AT_ONCE))
            raw = self.raw_sums(fit.model.skeleton)
            fit = self._refitted(prune(fit.model, fit.inverses, raw, goal))
        return fit

    def _reselected(self, model: Candidate, counts: list[int]) -> _Fit:
        each = zip(model.equations, self._sums(model.skeleton)[1], counts, strict=True)
        equations = [reselect(e, model.skeleton, s, n, self._least_gain) for e, s, n in each]
        return self._refitted(Candidate(model.skeleton, equations))
