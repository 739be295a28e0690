"""What the picture and the HTML view both show: the tree above a grid with a column a leaf."""

from dataclasses import dataclass

from claritree_export._analysis.fit_notes import is_weighted
from claritree_export._analysis.paths import Condition, Path, paths
from claritree_export._drawing import grid
from claritree_export._drawing.bars import BarChart, first_names, level_charts
from claritree_export._drawing.curves import CurveChart, panels
from claritree_export._model import Model, Split, depth, leaves
from claritree_export._text import captions
from claritree_export._text.effects import Effects
from claritree_export._text.equations import Equations
from claritree_export._text.names import leaf_name, letter
from claritree_export._text.rules import DEFAULT_DIGITS, Rules
from claritree_export._text.terms import Terms, amount_tolerance

# One fewer than the text has: a grid full of slopes is for comparing.
DENSE_DIGITS = 3
# A rule that is only cited, as in a legend, names this many levels of a set.
CITED_LEVELS = 3
# A set of levels stands on its branch if it needs no more characters for each leaf below.
SET_CHARACTERS, MAX_SET_CHARACTERS = 34, 70

BARS_NOTE = (
    "A slope is per unit of its feature. Its bar is the change in the prediction for one standard "
    "deviation of that feature within the leaf; all bars of a target share one scale."
)
GAPS_NOTE = "In an equation, a missing value counts as its feature's training mean."
BANDS_NOTE = (
    "A prediction starts with its leaf's value and adds each term in that leaf's column. Blue is "
    "positive, orange negative, and a deeper colour is a stronger term."
)
SHARING_NOTE = "A cell across several leaves is shared by them, and a blank is zero."
REFERENCES_NOTE = 'Where a cell says "from", its slope multiplies the distance from that value.'
CASE_WEIGHTS_NOTE = "The cases' means and errors are weighted. Counts of rows are not."
BOUNDS_NOTE = (
    "A value beyond its leaf's training range counts as the nearest end, a missing one as the "
    "leaf's mean, and a prediction stays within the training targets."
)


@dataclass(frozen=True)
class Place:
    """A node, which stands centred above the columns of its leaves."""

    depth: int
    columns: range
    # The feature that the node tests; None for a leaf.
    question: str | None
    # The answer that leads here; None at the root.
    answer: str | None
    # Whether the answer names levels, which may wrap as a number may not.
    is_level: bool
    or_missing: bool
    is_left: bool

    @property
    def middle(self) -> float:
        return (self.columns.start + self.columns.stop) / 2


class Chart:
    """Every word and number of the view, with no geometry."""

    def __init__(self, model: Model) -> None:
        self.model, self.leaves = model, leaves(model.root)
        self.rules = Rules(model, _digits(model), typeset=True)
        self.targets = [self.rules.name(name) for name in model.target_names]
        self.curves = Effects(self.rules) if model.family == "curves" else None
        # A curve model with no split is shown without a word of trees or leaves.
        self.has_tree = self.curves is None or len(self.leaves) > 1
        self.title = f"{'Tree' if self.has_tree else 'Model'} for {', '.join(self.targets)}"
        self.sizes = grid.size_row(self.leaves)
        self.notes = captions.fit_caveats(model)
        targets = range(len(self.targets))
        self._tolerances = [amount_tolerance(model, target) for target in targets]
        # Empty unless the model is compact.
        self.terms = [Terms(self.rules, target) for target in targets if model.family == "compact"]
        self.effects: list[BarChart | CurveChart]
        self.effects = [chart for terms in self.terms for chart in level_charts(terms)]
        if self.curves:
            self.effects, self.sections = panels(self.curves), grid.curve_sections(self.curves)
            self.notes += [CASE_WEIGHTS_NOTE] * (self.has_tree and is_weighted(model))
        elif self.terms:
            self.sections = [each for terms in self.terms for each in grid.compact_sections(terms)]
            self.notes += self._compact_notes()
        else:
            equations = Equations(self.rules)
            self.sections = [each for t in targets for each in grid.dense_sections(equations, t)]
            regressors = [model.features[index] for index in equations.regressors]
            self.notes += [BARS_NOTE] * bool(regressors)
            self.notes += [GAPS_NOTE] * any(feature.has_missing for feature in regressors)

        self._set_names: dict[tuple[int, tuple[str, ...]], str] = {}
        self.places = [*map(self._place, paths(model))]
        depths = range(depth(model.root) + 1)
        self.levels = [[place for place in self.places if place.depth == at] for at in depths]
        self.rows = [self.sizes, *(row for _, rows in self.sections for row in rows)]

    def level_sets(self, most_characters: int) -> dict[str, str]:
        """By their titles, the levels of each set that its branch only names."""
        return {
            f"{name} ({self.rules.feature_name(at)})": ", ".join(first_names(own, most_characters))
            for (at, own), name in self._set_names.items()
        }

    def leaf_name(self, number: int) -> str:
        return leaf_name(self.model, number) if self.has_tree else "all rows"

    def amount(self, value: float, target: int) -> str:
        """A number in a target's unit."""
        return self.rules.number(value, self._tolerances[target])

    def _compact_notes(self) -> list[str]:
        inputs = [each for terms in self.terms for each in terms.inputs]
        reading = [BANDS_NOTE, *[SHARING_NOTE] * (len(self.leaves) > 1)]
        reading += [REFERENCES_NOTE] * any(each.variable is None for each in inputs)
        return [" ".join(reading), BOUNDS_NOTE] if inputs else []

    def _place(self, path: Path) -> Place:
        node, turn, rules = path.node, path.turn, self.rules
        return Place(
            path.depth,
            path.leaves,
            question=rules.feature_name(node.feature) if isinstance(node, Split) else None,
            answer=self._answer(turn, len(path.leaves)) if turn else None,
            is_level=turn is not None and bool(self.model.features[turn.feature].levels),
            or_missing=turn is not None and rules.shows_missing(turn),
            is_left=path.turns_left,
        )

    def _answer(self, turn: Condition, n_columns: int) -> str:
        answer = self.rules.test(turn)
        if self.rules.is_dense or not (turn.present and self.model.features[turn.feature].levels):
            return answer
        passes, names = self.rules.level_set(turn)
        key = (turn.feature, tuple(names))
        fits = len(answer) <= min(SET_CHARACTERS * n_columns, MAX_SET_CHARACTERS)
        if len(names) < 2 or (fits and key not in self._set_names):
            return answer
        # A curve model's letters are those of its cases.
        mark = len(self._set_names) + 1 if self.curves else letter(len(self._set_names))
        name = self._set_names.setdefault(key, f"set\N{NO-BREAK SPACE}{mark}")
        return f"{'in' if passes else 'not in'} {name}"


def citing_rules(model: Model) -> Rules:
    """For a rule that stands in a legend or in a sentence."""
    return Rules(model, _digits(model), typeset=True, max_levels=CITED_LEVELS)


def rule_pieces(rules: Rules, path: Path) -> list[str]:
    """A rule in the pieces between which a line may break."""
    first, *others = rules.parts(path)
    return [first, *(f"and {part}" for part in others)]


def _digits(model: Model) -> int:
    return DENSE_DIGITS if model.family == "paper" else DEFAULT_DIGITS
