"""All that a reader needs to work out any prediction, with nothing cut short."""

from collections.abc import Iterator

from claritree_export._analysis.paths import leaf_paths
from claritree_export._drawing.bars import BarChart
from claritree_export._drawing.chart import rule_pieces
from claritree_export._model import Leaf, used_features
from claritree_export._report.markup import Html, div, heading, scrolling, sentence, table, tag
from claritree_export._report.plots import bar_panel
from claritree_export._report.tree import MAX_GROUP_CHARACTERS
from claritree_export._report.view import View
from claritree_export._text import captions
from claritree_export._text.curves import curve_text
from claritree_export._text.dates import calendar_names, is_date
from claritree_export._text.digits import signed
from claritree_export._text.equations import Equations
from claritree_export._text.levels import UNSEEN, ordered_codes
from claritree_export._text.limits import input_limits, prediction_limits
from claritree_export._text.lines import with_commas
from claritree_export._text.rules import YES_OR_NO, Rules
from claritree_export._text.terms import Input, Term, Terms

FIND_STEP = (
    "Find the one leaf below whose rule the row meets. A missing value meets only a condition that "
    "says so, unless a note here gives it another way."
)
DENSE_STEP = "Put the row's values into that leaf's equation."
COMPACT_STEPS = (
    "Start with that leaf's value, and add each of its terms. First move a value that lies outside "
    "its range to the nearer end. For a missing value, add the last column instead of the term.",
    "If the sum lies outside the range at the foot of the leaf, take the nearer end.",
)
ROUNDING_NOTE = "The numbers are rounded, so your last digits may differ from the model's."
EFFECTS_NOTE = (
    "A category's effect is listed under Level effects. A level that is not listed there, such as "
    "one that training did not have, has the effect 0."
)
DATES_NOTE = (
    "A date with no time is the midnight at its start. One date less another is the days between "
    "them, with fractions. The month, weekday and hour are those of the date, and are missing if "
    "it is."
)


def by_hand_section(view: View) -> Html:
    title = tag("summary", "ct-h2", "Work out a prediction by hand")
    if view.curves:
        # Folded, as the tree and the panels have shown it all.
        return tag("details", "", title, scrolling(div("ct-text", curve_text(view.model))))
    rules = Rules(view.model, typeset=True)
    if view.terms:
        has_terms = any(terms.inputs for terms in view.terms)
        steps = COMPACT_STEPS if has_terms else ("Its value is the prediction.",)
        notes = [*_compact_notes(view), *captions.input_notes(rules), *_training_levels(view)]
        by_target = [_term_tables(terms) for terms in view.terms]
    else:
        equations, steps = Equations(rules), (DENSE_STEP,)
        notes = captions.missing_value_notes(equations)
        by_target = [_equations(view, equations, t) for t in range(len(view.targets))]
    items = []
    for number, (_, path) in enumerate(leaf_paths(view.model)):
        rule = sentence("ct-rule", rule_pieces(rules, path))
        own = [each[number] for each in by_target]
        items.append(div("ct-item", div("ct-item-title", view.badge(number), rule), *own))
    how = [tag("ol", "", *(tag("li", "", step) for step in (FIND_STEP, *steps)))]
    how += [div("ct-convention", " ".join(each)) for each in [*notes, [ROUNDING_NOTE]]]
    listed = div("ct-columns" if view.terms else "", *items)
    return tag("details", "", title, *how, listed, *_whole_effects(view), open="")


def _equations(view: View, equations: Equations, target: int) -> list[Html]:
    lines = []
    for leaf in view.leaves:
        equation = equations.equation(leaf, target)
        pieces = [f"{view.targets[target]} =", *equations.terms(equation)]
        if equation.clip:
            pieces[-1] += ","
            pieces.append(f"kept within {' to '.join(equation.clip)}")
        lines.append(sentence("ct-equation", pieces))
    return lines


def _term_tables(terms: Terms) -> list[Html]:
    """One for each leaf."""
    name = terms.rules.name(terms.model.target_names[terms.target])
    limits = [input_limits(terms, each) for each in terms.inputs]
    tables = []
    for number, bounds in enumerate(prediction_limits(terms)):
        leaf = terms.leaves[number]
        lines = [
            [terms.phrase(each, term), _range(limit.ends), _if_missing(terms, leaf, each, term)]
            for each, own in zip(terms.inputs, limits, strict=True)
            if (term := each.term_in(number)) and (limit := own[number])
        ]
        start = f"{name} = {terms.amount(terms.values[number])}"
        parts = [table("ct-terms", [start, "range", "if missing"] if lines else [start], lines)]
        if bounds.ends:
            parts.append(div("ct-bounds", f"kept within {' to '.join(bounds.ends)}"))
        tables.append(div("ct-sum", *parts))
    return tables


def _range(ends: tuple[str, str] | None) -> Html:
    if ends is None or ends == tuple(YES_OR_NO.values()):
        return Html()
    least, greatest = ends
    return sentence("", [f"always {least}"] if least == greatest else [least, f"to {greatest}"])


def _if_missing(terms: Terms, leaf: Leaf, each: Input, term: Term) -> str:
    at = terms.target, each.feature
    return signed(terms.amount(leaf.slopes[at] * (leaf.feature_mean[at] - term.reference)))


def _compact_notes(view: View) -> list[list[str]]:
    used = [view.model.features[index] for index in used_features(view.model)]
    has_dates = any(is_date(each) or calendar_names(each) for each in used)
    return [[EFFECTS_NOTE]] * bool(view.effects) + [[DATES_NOTE]] * has_dates


def _training_levels(view: View) -> Iterator[list[str]]:
    """Where a rule speaks of unseen levels, the reader must know which were seen."""
    rules, features = view.rules, view.model.features
    cited = {
        index
        for _, path in leaf_paths(view.model)
        for index, condition in path.conditions.items()
        if features[index].levels and UNSEEN in rules.level_set(condition)[1]
    }
    for index in sorted(cited):
        names = [rules.level(index, code) for code in ordered_codes(features[index])]
        start = f"A level of {rules.feature_name(index)} is unseen unless it is one of:"
        yield [start, *with_commas(names)]


def _whole_effects(view: View) -> list[Html]:
    bars = [each for each in view.effects if isinstance(each, BarChart)]
    cut_short = [each for each in bars if each.shortened(MAX_GROUP_CHARACTERS) != each]
    title = heading("Level effects that were cut short above, in full")
    return [title, *map(bar_panel, cut_short)] if cut_short else []
