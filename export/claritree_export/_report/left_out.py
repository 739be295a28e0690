"""The training rows that a fit took for mistyped."""

from claritree_export._analysis.fit_notes import outliers
from claritree_export._report.markup import Html, breakable, note, numbers, section
from claritree_export._report.view import View, three_digits
from claritree_export._text.names import visible

MOST_ROWS = 20


def left_out_section(view: View) -> Html:
    found = outliers(view.model)
    if not found:
        return Html()
    has_labels = any(each.label not in (None, str(each.row)) for each in found)
    lines = [
        [
            str(each.row),
            *[breakable(visible(each.label or ""))] * has_labels,
            view.with_unit(view.rules.styled(f"{each.target:.12g}")),
            view.with_unit(three_digits(each.expected)),
        ]
        for each in found[:MOST_ROWS]
    ]
    header = ["position, from 0", *["label"] * has_labels, view.targets[0], "expected"]
    caption = (
        f"In these training rows, {view.targets[0]} is so far from what the other rows allow that "
        "it looks mistyped. Check them. They had no part in the fit, and count in no figure "
        "here unless they were given again at other positions."
    )
    others = ", ".join(str(each.row) for each in found[MOST_ROWS:])
    rest = [note(f"Also the rows at {others}.")] * bool(others)
    return section("Rows left out", caption, numbers(header, lines), *rest)
