"""The algorithm in plain numpy: one least-squares solve for every side of every candidate."""

import functools

import numpy as np

TIE = 1e-10


class Oracle:
    def __init__(
        self,
        X,
        y,
        sample_weight=None,
        *,
        leaf_penalty=1e-3,
        ridge_penalty=1e-4,
        n_thresholds=20,
        threshold_strategy="quantile",
        min_samples_leaf="auto",
        leaf_model="linear",
        categorical_features=(),
        split_features=None,
        linear_features=None,
    ):
        weight = np.ones(len(X)) if sample_weight is None else np.asarray(sample_weight, float)
        X, self.y, self.weight = (
            X[weight > 0],
            y.reshape(len(y), -1)[weight > 0],
            weight[weight > 0],
        )
        features = range(X.shape[1])
        if linear_features is None:
            is_binary = [set(column[~np.isnan(column)]) <= {0, 1} for column in X.T]
            linear_features = [
                j for j in features if not is_binary[j] and j not in categorical_features
            ]
        self.regressors = list(linear_features) if leaf_model == "linear" else []
        self.inputs = np.ones((len(X), 1 + len(self.regressors)))
        for place, feature in enumerate(self.regressors, start=1):
            self.inputs[:, place] = self._standardized(X[:, feature])
        deviations = self.y - np.average(self.y, axis=0, weights=self.weight)
        self.leaf_cost = leaf_penalty * (self.weight @ deviations**2).sum()
        self.ridge = np.sqrt(self.weight.sum() * ridge_penalty) * np.eye(self.inputs.shape[1])[1:]
        auto = max(1, 5 * len(self.regressors))
        self.least_rows = auto if min_samples_leaf == "auto" else min_samples_leaf

        self.candidates = []
        for feature in features if split_features is None else split_features:
            column, missing = X[:, feature], np.isnan(X[:, feature])
            if feature in categorical_features:
                tests = [column == level for level in np.unique(column[~missing])]
            else:
                pool = thresholds(column[~missing], n_thresholds, threshold_strategy)
                tests = [column <= threshold for threshold in pool]
            self.candidates += [~missing, *tests, *(test | missing for test in tests)]
        self.everything = tuple(range(len(X)))
        self.leaf = functools.cache(self.leaf)
        self.completed = functools.cache(self.completed)

    def _standardized(self, column):
        present = ~np.isnan(column)
        mean = np.average(column[present], weights=self.weight[present])
        centred = np.where(present, column - mean, 0.0)
        return centred / (np.sqrt(np.average(centred**2, weights=self.weight)) or 1.0)

    def system(self, rows):
        root = np.sqrt(self.weight[list(rows)])[:, None]
        zeros = np.zeros((len(self.ridge), self.y.shape[1]))
        return (
            np.vstack([root * self.inputs[list(rows)], self.ridge]),
            np.vstack([root * self.y[list(rows)], zeros]),
        )

    def equation(self, rows):
        return np.linalg.lstsq(*self.system(rows), rcond=None)[0]

    def leaf(self, rows):
        inputs, targets = self.system(rows)
        return ((inputs @ self.equation(rows) - targets) ** 2).sum() + self.leaf_cost

    def splits(self, rows):
        rows, found = np.array(rows), {}
        for goes_left in self.candidates:
            sides = tuple(rows[goes_left[rows]].tolist()), tuple(rows[~goes_left[rows]].tolist())
            if min(map(len, sides)) >= self.least_rows:
                found.setdefault(frozenset(sides), sides)
        return list(found.values())

    def best_splits(self, rows, depth, lookahead):
        """The splits that tie for the best score."""
        splits = self.splits(rows) if depth and self.leaf(rows) > 2 * self.leaf_cost else []
        below = depth - 1 if lookahead else 0
        scores = [sum(self.completed(side, below, lookahead - 1) for side in s) for s in splits]
        return [
            s for s, score in zip(splits, scores, strict=True) if score <= min(scores) * (1 + TIE)
        ]

    def completed(self, rows, depth, lookahead):
        """`lookahead` exhaustive levels above greedy ones."""
        lookahead = max(lookahead, 0)
        grown = [
            sum(self.completed(side, depth - 1, lookahead - 1) for side in split)
            for split in self.best_splits(rows, depth, lookahead)[:1]
        ]
        return min([self.leaf(rows), *grown])

    def objective(self, max_depth=4, lookahead=1, refine="recursive"):
        def grow(rows, depth, levels):
            if levels == 0:
                finish_optimally = refine == "optimal" and lookahead > 0
                return (
                    self.optimum(depth, rows)
                    if finish_optimally
                    else self.completed(rows, depth, 0)
                )
            below = levels if refine == "recursive" else levels - 1
            grown = [
                sum(grow(side, depth - 1, below) for side in split)
                for split in self.best_splits(rows, depth, levels)
            ]
            return min([self.leaf(rows), *grown])

        return grow(self.everything, max_depth, lookahead)

    def optimum(self, max_depth, rows=None):
        """Brute force over every tree, with no early stop."""

        @functools.cache
        def best(rows, depth):
            splits = self.splits(rows) if depth else []
            grown = [best(left, depth - 1) + best(right, depth - 1) for left, right in splits]
            return min([self.leaf(rows), *grown])

        return best(rows or self.everything, max_depth)


def thresholds(values, count, strategy):
    distinct = np.unique(values)
    if count is None or len(distinct) <= count + 1:
        return (distinct[1:] + distinct[:-1]) / 2
    if strategy == "uniform":
        return distinct[0] + (np.arange(count) + 0.5) / count * (distinct[-1] - distinct[0])
    positions = np.arange(1, count + 1) * (len(values) - 1) / (count + 1)
    return np.interp(positions, np.arange(len(values)), np.sort(values))
