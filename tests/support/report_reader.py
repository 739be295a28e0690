"""Works out predictions from the words of a report, knowing nothing of its model."""

import ast
import calendar
import html
import operator
import re

import pandas as pd

LEVEL = r'"(?:[^"\\]|\\.)*"|[\w:.]+'
CALENDAR = {
    "month": ("%b", list(calendar.month_abbr)[1:]),
    "weekday": ("%a", list(calendar.day_abbr)),
    "hour": ("%H:00", [f"{hour:02}:00" for hour in range(24)]),
}
COMPARISONS = {"≤": operator.le, ">": operator.gt, "=": operator.eq}


def lines_of(page):
    """What a person sees: a line for each block, with tabs between the cells of a table."""
    body = re.sub(r"<style>.*?</style>", "", page.partition("<body>")[2], flags=re.S)
    body = re.sub(r"<t[dh]\b.*?</t[dh]>", lambda cell: re.sub("<.*?>", "", cell[0]) + "\t", body)
    body = re.sub(r"</(div|li|tr|summary)>", "\n", body)
    lines = html.unescape(re.sub("<.*?>", "", body)).replace("−", "-").split("\n")
    return [line.removesuffix("\t") for line in lines if line]


def figures_of(page):
    """The large numbers, by their names."""
    lines = lines_of(
        "<body>"
        + "".join(re.findall(r'<div class="ct-value">.*?</div>.*?</div>', page))
        + "</body>"
    )
    return dict(zip(lines[1::2], lines[::2], strict=True))


def table_of(page, title):
    """The cells of the first table below the last heading with this title, less its header."""
    _, *_, below = re.split(rf'aria-level="\d">{title}</div>', page)
    body = re.search("<tbody>.*?</tbody>", below)[0]
    return [line.split("\t") for line in lines_of("<body>" + body + "</body>")]


def value_of(text):
    if re.match(r"\d{4}-\d\d-\d\d", text):
        return pd.Timestamp(text)
    if text in ("no", "yes"):
        return float(text == "yes")
    return float(text.split()[0].replace(",", "").rstrip("%"))


def level_of(text):
    is_literal = re.fullmatch(r'".*"|[\d.]+', text)
    return ast.literal_eval(text) if is_literal else text.replace(":59", ":00")


def within(x, ends):
    ends = [value_of(end) for end in ends.removeprefix("always ").split(" to ") if end]
    return min(max(x, ends[0]), ends[-1]) if ends else x


class Reader:
    """For a report on one target."""

    def __init__(self, page):
        lines = lines_of(page)
        self.text = "\n".join(lines)
        self.effects = {}
        # A list that was cut short comes again in full.
        for name, groups in re.findall(
            r"^effect of (.*)\n((?:[-+\d.,e]+\n.*\n?)+)", self.text, re.M
        ):
            self.effects[name] = re.findall(r"(.+)\n(.+)", groups)
        by_hand = self.text.partition("Work out a prediction by hand")[2]
        by_hand = by_hand.partition("\nLevel effects that were cut short")[0]
        self.leaves = [each.split("\n") for each in re.split(r"\nleaf \d+\n", by_hand)[1:]]

    def predict(self, row):
        """The leaf and the prediction."""
        (number,) = [at for at, (rule, *_) in enumerate(self.leaves) if self._meets(rule, row)]
        _, start, *terms = self.leaves[number]
        start = start.split("\t")[0].partition(" = ")[2]
        if " × " in start or "kept within" in start:
            return number, self._equation(start, row)
        bounds = terms.pop() if terms and terms[-1].startswith("kept within") else ""
        total = value_of(start) + sum(self._term(*term.split("\t"), row) for term in terms)
        return number, within(total, bounds.removeprefix("kept within "))

    def _equation(self, equation, row):
        equation, _, bounds = equation.partition(", kept within ")
        total = value_of(equation)
        for sign, slope, name in re.findall(r" ([-+]) (\S+) × (\S+)", equation):
            x = self._read(name, row)
            total += value_of(sign + slope) * (value_of(self._stand_in(name)) if x is None else x)
        return within(total, bounds)

    def _term(self, term, ends, if_missing, row):
        sign, slope, variable = re.fullmatch(r"([-+]) (?:([\d.,e-]+) (?:× )?)?(.*)", term).groups()
        slope = value_of(sign + (slope or "1"))
        if variable.startswith("effect of "):
            name = variable.removeprefix("effect of ")
            if (x := self._read(name, row)) is None:
                return value_of(if_missing)
            listed = [
                value_of(e) for e, levels in self.effects[name] if self._among(name, x, levels)
            ]
            return slope * sum(listed)
        pattern = r"(?:if )?\(?(\w+)(?: ([-+=]) ([^)]*)\)?)?(?: in (\w+))?"
        name, relation, reference, unit = re.fullmatch(pattern, variable).groups()
        if (x := self._read(name, row, unit)) is None:
            return value_of(if_missing)
        x = within(x, ends)
        if relation == "=":
            return slope * (x == value_of(reference))
        if relation:
            x = x - value_of(reference) if relation == "-" else x + value_of(reference)
        return slope * (x / pd.Timedelta(days=1) if isinstance(x, pd.Timedelta) else x)

    def _meets(self, rule, row):
        parts = rule.split(" and ")
        return rule == "all rows" or all(
            self._holds(part[1:-1] if part.startswith("(") else part, row) for part in parts
        )

    def _holds(self, condition, row):
        pattern = r"(?:(.*) < )?(.*?) (≤|>|=|≠|in|not in|is) (.*?)( or missing)?"
        above, name, relation, operand, or_missing = re.fullmatch(pattern, condition).groups()
        unit = re.search(r" (seconds|minutes|hours|days)$", operand)
        x = self._read(name, row, unit and unit[1])
        is_level = relation in ("in", "not in", "≠") or (
            relation == "=" and operand not in ["no", "yes", "0", "1"]
        )
        if x is None:
            if (stand_in := self._stand_in(name)) is None:
                return bool(or_missing) or operand == "missing"
            x = (level_of if is_level else value_of)(stand_in)
        if relation == "is":
            return operand == "present"
        if is_level:
            return self._among(name, x, operand) == (relation in ("=", "in"))
        return COMPARISONS[relation](x, value_of(operand)) and (not above or x > value_of(above))

    def _stand_in(self, name):
        note = "".join(re.findall(r"(?:goes the way of|counts as the training mean):.*", self.text))
        found = re.search(rf" {re.escape(name)} = (.*?)(?:, |$)", note)
        return found and found[1]

    def _read(self, name, row, unit=None):
        column, part = re.fullmatch(r"(\w+)(?: \((\w+)\))?", name).groups()
        x = row[column]
        if pd.isna(x):
            return None
        if isinstance(x, pd.Timedelta) and unit:
            return x / pd.Timedelta(**{unit: 1})
        return x.strftime(CALENDAR[part][0]) if part else x

    def _listed(self, start):
        (line,) = re.findall(rf"^{re.escape(start)}: (.*)", self.text, re.M)
        return [level_of(level) for level in re.findall(LEVEL, line)]

    def _among(self, name, level, levels):
        for first, last in re.findall(rf"({LEVEL})(?: to ({LEVEL}))?", levels):
            run = [level_of(first)]
            if last:
                part = re.search(r"\((\w+)\)", name)
                order = 2 * (CALENDAR[part[1]][1] if part else self._listed(f"The order of {name}"))
                start = order.index(level_of(first))
                run = order[start : order.index(level_of(last), start) + 1]
            if first == "unseen":
                if level not in self._listed(f"A level of {name} is unseen unless it is one of"):
                    return True
            elif level in run:
                return True
        return False
