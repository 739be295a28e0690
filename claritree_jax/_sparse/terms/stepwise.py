"""Forward selection and backward elimination by turns, for the best model of each size."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from claritree_jax._sparse import constants
from claritree_jax._sparse.data.split_tree import SplitTree
from claritree_jax._sparse.terms.backward_elimination import NO_TOLLS, Tolls, eliminate
from claritree_jax._sparse.terms.basis import Basis, RawSums, Sums
from claritree_jax._sparse.terms.equations import Equations, Student, reselect
from claritree_jax._sparse.terms.least_squares import refit
from claritree_jax._sparse.terms.regressor_per_table import unstacked

# Elimination works on an approximation, which is renewed when this share of the size is left.
_LEFT_AT_ONCE = 0.6
# Gauss-Newton steps go on while they gain this share of the loss.
_MOST_REFITS, _REFIT_GAIN = 4, 0.05

_Filled = dict[tuple[Basis, ...], list[Sums]]


class _Fit(NamedTuple):
    model: Student
    hessians: list[np.ndarray]
    loss: float


class Stepwise:
    """Terms worth less than `least_gain`, a sum of squares, are never selected.

    A size that loses more than `margin` to a larger one will not be chosen, and gets less care.
    """

    def __init__(
        self,
        bases: list[Basis],
        finest: SplitTree,
        raw_sums: list[RawSums],
        least_gain: float,
        tolls: Tolls = NO_TOLLS,
        margin: float = np.inf,
    ) -> None:
        self.bases, self.finest, self._raw_sums = bases, finest, raw_sums
        self._least_gain, self._tolls, self._margin = least_gain, tolls, margin
        self._latest: tuple[SplitTree | None, list[RawSums], _Filled] = (None, [], {})

    def raw_sums(self, tree: SplitTree) -> list[RawSums]:
        return self._sums(tree)[0]

    def largest(self, most_terms: int) -> Student:
        empty = Student(self.finest, list(map(Equations.without_terms, self.bases)))
        return self._reselected(empty, [most_terms] * len(self.bases)).model

    def shrinking(
        self, start: Student, sizes: Sequence[int], least_worth: float
    ) -> Iterator[Student]:
        """For each of the falling `sizes`, a model that is no larger.

        Numbers worth under `least_worth` go too, but only down to the next size.
        """
        fit, hopeless_loss = self._refitted(start), np.inf
        for size, next_size in zip(sizes, [*sizes[1:], 1], strict=True):
            is_too_large, fit = fit.model.size() > size, self._reduced(fit, size)
            if fit.loss <= hopeless_loss:
                fit = self._improved(fit, size) if is_too_large else fit
                fit = self._eliminated(fit, next_size, least_worth)
                hopeless_loss = min(hopeless_loss, fit.loss + self._margin)
            yield fit.model

    def shrinking_curves(
        self, start: Student, sizes: Sequence[int], least_worth: float
    ) -> Iterator[Student]:
        """The same, but all numbers are worth their price, and only the first size gets care."""
        fit = self._eliminated(self._refitted(start), 1, 0.0)
        fit = self._eliminated(fit, sizes[0], least_worth)
        # Stacked tables can be dropped or joined cheaply, and separate ones shortened.
        fit = self._eliminated(self._reduced(self._unstacked(fit), sizes[0]), 1, least_worth)
        for size in sizes:
            yield (fit := self._reduced(fit, size)).model

    def _improved(self, fit: _Fit, size: int) -> _Fit:
        """A slope that was cheap to drop among many leaves may be worth having among few."""
        counts = [len(np.unique(each.slopes)) for each in fit.model.equations]
        wanted = [int(n * constants.OVERSHOOT) + constants.SPARE_TERMS for n in counts]
        other = self._reduced(self._reselected(fit.model, wanted), size)
        return min(fit, other, key=lambda each: each.loss)

    def shrunk(self, model: Student, size: int) -> Student:
        return self._reduced(self._refitted(model), size).model

    def _unstacked(self, fit: _Fit) -> _Fit:
        tree, (stacked,) = fit.model
        equations = unstacked(stacked, tree)
        return fit if equations is stacked else self._refitted(Student(tree, [equations]))

    def loss(self, model: Student) -> float:
        sums = self._filled(model)
        return sum(each.sum() for each in map(Equations.squared_errors, model.equations, sums))

    def _filled(self, model: Student) -> list[Sums]:
        raw_sums, by_bases = self._sums(model.tree)
        if (bases := tuple(each.basis for each in model.equations)) not in by_bases:
            by_bases[bases] = list(map(Basis.filled, bases, raw_sums))
        return by_bases[bases]

    def _sums(self, tree: SplitTree) -> tuple[list[RawSums], _Filled]:
        if self._latest[0] is not tree:
            merge = self.finest.covers(tree.leaves).astype(float)
            self._latest = tree, [np.tensordot(merge, each, 1) for each in self._raw_sums], {}
        return self._latest[1:]

    def _refitted(self, model: Student) -> _Fit:
        sums, loss = self._filled(model), np.inf
        # Stacked and multiplied curves are far from linear in their parameters.
        is_slow = model.equations[0].basis.has_curves and model.equations[0].is_bilinear()
        for _ in range(_MOST_REFITS if is_slow else 1):
            equations, hessians, losses = zip(*map(refit, model.equations, sums), strict=True)
            model, before = Student(model.tree, list(equations)), loss
            if (loss := sum(losses)) > (1 - _REFIT_GAIN) * before:
                break
        return _Fit(model, list(hessians), loss)

    def _reduced(self, fit: _Fit, size: int) -> _Fit:
        while fit.model.size() > size:
            fit = self._eliminated(fit, max(size, int(fit.model.size() * _LEFT_AT_ONCE)))
        return fit

    def _eliminated(self, fit: _Fit, size: int, most_cost: float = np.inf) -> _Fit:
        if fit.model.size() <= size:
            return fit
        raw_sums = self.raw_sums(fit.model.tree)
        smaller = eliminate(fit.model, fit.hessians, raw_sums, size, most_cost, self._tolls)
        return fit if smaller is fit.model else self._refitted(smaller)

    def _reselected(self, model: Student, counts: list[int]) -> _Fit:
        each = zip(model.equations, self._filled(model), counts, strict=True)
        toll = constants.MULTIPLE_TOLL * self._tolls.leaf
        equations = [reselect(e, model.tree, s, n, self._least_gain, toll) for e, s, n in each]
        return self._refitted(Student(model.tree, equations))
