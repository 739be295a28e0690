"""Works out predictions from a compact model's text, knowing only what a person sees."""

import ast
import calendar
import re

import pandas as pd

NAME = r"`(?:[^`\\]|\\.)*`|\w+"
QUOTED = r'"(?:[^"\\]|\\.)*"'
LEVEL = rf"{QUOTED}|[-\w:.]+"
CALENDAR = {
    "month": list(calendar.month_abbr)[1:],
    "weekday": list(calendar.day_abbr),
    "hour": [f"{hour:02}:00" for hour in range(24)],
}


def plain(name):
    if not name.startswith("`"):
        return name
    return re.sub(r"\\(.)", lambda match: {"n": "\n"}.get(match[1], match[1]), name[1:-1])


def value_of(text):
    if re.match(r"\d{4}-\d\d-\d\d", text):
        return pd.Timestamp(text)
    if text.endswith("% yes"):
        return float(text.removesuffix("% yes")) / 100
    return {"no": 0.0, "yes": 1.0}[text] if text.isalpha() else float(text.replace(",", ""))


def level_of(text):
    if text.startswith('"'):
        return ast.literal_eval(text)
    return float(text) if re.fullmatch(r"[-\d.e]+", text) else text.replace(":59", ":00")


def leaf_numbers(text):
    runs = re.findall(r"(\d+)(?:-(\d+))?", text)
    return [n for first, last in runs for n in range(int(first), int(last or first) + 1)]


def groups_of(text):
    """The effects and their levels, from one line or from several joined by tabs."""
    return re.findall(rf"([-+]?\d\S*) +(?:for )?((?:{QUOTED}|[^\t;\"])+)", text)


class Reader:
    """`training_levels`, by name, is what the table's owner knows and the text may leave out."""

    def __init__(self, text, training_levels):
        self.training_levels = training_levels
        self.notes = re.sub(r"\n {4,}", " ", text)
        self.trees = []
        for paragraph in text.split("\n\n")[1:]:
            if " is the value of its leaf" in paragraph:
                self.trees.append([])
            elif re.search(r"^effect of |\(leaf \d+: ", paragraph):
                self.trees[-1].append(paragraph)
        self.targets = re.findall(rf"^({NAME}) is the value of its leaf", text, re.M)

    def predict(self, row):
        """The leaf, and a prediction for each target."""
        results = [self._predict(row, *pair) for pair in zip(self.targets, self.trees, strict=True)]
        return results[0][0], [prediction for _, prediction in results]

    def _predict(self, row, target, paragraphs):
        # Join each wrapped condition and each table of effects into one line.
        tree, *tables = (
            re.sub(r"\n(?:\|   )*    ", "\t", re.sub(r",\n(?:\|   )* +", ", ", paragraph))
            for paragraph in paragraphs
        )
        tables = dict(re.findall(rf"^effect of ({NAME}):(.*)", "".join(tables), re.M))
        # Give each leaf's value a line of its own.
        tree = re.sub(r"^((?:\|   )*)(.*:) (\S+  \(leaf .*)", r"\1\2\n\1|   \3", tree, flags=re.M)
        depth, terms, leaf = 0, [], None
        for line in tree.split("\n"):
            guides, words = re.fullmatch(r"((?:\|   )*)(.*)", line).groups()
            if len(guides) < 4 * depth:
                break
            if len(guides) > 4 * depth:
                continue
            if words.startswith(("if ", "else:")):
                depth += words == "else:" or self._holds(words[3:-1], row)
            elif match := re.match(r"(\S+)  \(leaf (\d+): ", words):
                leaf, total = int(match[2]), value_of(match[1])
            else:
                terms.append(words)
        cells = self._cells(target, leaf)
        total += sum(self._term(term, row, leaf, cells, tables) for term in terms)
        return leaf, self._within(total, cells.get("the prediction", ""))

    def _cells(self, target, leaf):
        """The limits of each input, and of the prediction, in one leaf."""
        cells, name = {}, re.escape(target)
        if held := re.search(rf"^{name} is held between (\S+) and (\S+)\.$", self.notes, re.M):
            cells["the prediction"] = f"{held[1]}..{held[2]}"
        listing = "".join(re.findall(rf"^Limits for {name}, .*((?:\n  .*)*)", self.notes, re.M))
        for name, entries in re.findall(rf"\n  (the prediction|{NAME})  (.*)", listing):
            for numbers, cell in (entry.split(": ") for entry in entries.split("; ")):
                if leaf in leaf_numbers(numbers):
                    cells[name] = cell
        return cells

    def _within(self, x, ends):
        ends = [value_of(end) for end in ends.split("..") if end]
        return min(max(x, ends[0]), ends[-1]) if ends else x

    def _term(self, line, row, leaf, cells, tables):
        scope = r"(?:, (only|except) in lea(?:f|ves) ([-\d, ]+))?"
        pattern = (
            rf"(\+ by (?:{NAME})){scope}:(.*)" if line.startswith("+ by") else rf"(.*?){scope}()"
        )
        term, scope, numbers, groups = re.fullmatch(pattern, line).groups()
        if scope and (leaf in leaf_numbers(numbers)) != (scope == "only"):
            return 0
        term = re.sub(r"^([-+]) effect of", r"\1 1 * effect of", term)
        sign, slope, variable = re.fullmatch(r"([-+]) (\S+) (?:\* )?(.*)", term).groups()
        pattern = rf"(if |effect of )?\(?({NAME})(?: ([-+=]) ([^)]*)\)?)?(?: in (\w+))?"
        kind, name, operator, reference, unit = re.fullmatch(pattern, variable).groups()
        ends, fill = re.fullmatch(r"(.*?) ?\((.*)\)", cells.get(name, "(?)")).groups()
        x, slope = self._read(name, row, unit), 1 if groups else value_of(sign + slope)
        if x is None:
            x = value_of(fill)
        elif groups or kind == "effect of ":
            x = self._effect(name, x, groups or tables[name])
        else:
            x = self._within(x, ends)
        if operator == "=":
            return slope * (x if reference == "yes" else 1 - x)
        if operator:
            x = x - value_of(reference) if operator == "-" else x + value_of(reference)
        return slope * (x / pd.Timedelta(days=1) if isinstance(x, pd.Timedelta) else x)

    def _effect(self, name, level, groups):
        others = 0
        for effect, levels in groups_of(groups):
            if levels.startswith("the other "):
                others = value_of(effect) * (level in self.training_levels[plain(name)])
            elif self._is_among(name, level, levels):
                return value_of(effect)
        return others

    def _read(self, name, row, unit=None):
        """A cell as a number, a level or a date; None if it is missing."""
        column, part = plain(name), None
        if column not in row:
            column, part = re.fullmatch(r"(.*) \((\w+)\)", column, re.S).groups()
        x = row[column]
        if pd.isna(x):
            return None
        if isinstance(x, pd.Timedelta):
            return x / pd.Timedelta(**{unit: 1}) if unit else x
        if part:
            return x.strftime({"month": "%b", "weekday": "%a", "hour": "%H:00"}[part])
        return x

    def _is_among(self, name, level, levels):
        for first, last in re.findall(rf"({LEVEL})(?: to ({LEVEL}))?", levels):
            run = [level_of(first)]
            if last:
                order = self._order(name) * 2
                start = order.index(level_of(first))
                run = order[start : order.index(level_of(last), start) + 1]
            if level in run or (
                first == "unseen" and level not in self.training_levels[plain(name)]
            ):
                return True
        return False

    def _order(self, name):
        if match := re.search(rf"^The order of {re.escape(name)}: (.*)", self.notes, re.M):
            return [level_of(level) for level in re.findall(LEVEL, match[1])]
        return CALENDAR[re.search(r"\((\w+)\)`$", name)[1]]

    def _holds(self, condition, row):
        name, test, or_missing = re.fullmatch(rf"({NAME}) (.*?)( or missing)?", condition).groups()
        operator, operand = re.fullmatch(r"(not in|\S+) (.*)", test).groups()
        unit = re.search(r" (seconds|minutes|hours|days)$", operand)
        x = self._read(name, row, unit and unit[1])
        is_category = plain(name) in self.training_levels
        if operator == "is":
            return operand == ("missing" if x is None else "present") or (
                x is None and bool(or_missing)
            )
        if x is None:
            note = "".join(re.findall(r"goes the way of:.*", self.notes))
            stand_in = re.search(rf" {re.escape(name)} = ({QUOTED}|.*?)(?:, |$)", note)
            if not stand_in:
                return bool(or_missing)
            x = (level_of if is_category else value_of)(stand_in[1])
        if is_category:
            return self._is_among(name, x, operand) == (operator in ("=", "in"))
        threshold = value_of(operand.removesuffix(unit[0] if unit else ""))
        return x == threshold if operator == "=" else (x <= threshold) == (operator == "<=")
