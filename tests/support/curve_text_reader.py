"""Works out predictions from a curve model's text, knowing nothing else of the model."""

import ast
import calendar
import math
import operator
import re

import numpy as np
import pandas as pd

NAME = r"`(?:[^`\\]|\\.)*`|\w+"
LEVEL = r'"(?:[^"\\]|\\.)*"|-?[\w.]+'
CYCLES = {
    "month": list(calendar.month_abbr)[1:],
    "weekday": list(calendar.day_abbr),
    "hour": list(range(24)),
}
LABEL = rf"({NAME})(?: minus ({NAME}))?(?:, in (\w+))?(?: (\[\w+\]))?"


def number_of(text):
    if re.match(r"\d{4}-\d\d-\d\d", text):
        return days_of(pd.Timestamp(text))
    return {"no": 0.0, "yes": 1.0}[text] if text in ("no", "yes") else float(text.replace(",", ""))


def days_of(date):
    return (date - pd.Timestamp(1970, 1, 1)).total_seconds() / 86400


def level_of(text):
    return text if text.isalpha() else ast.literal_eval(text)


def statements(lines):
    """Each line with its depth and the lines that continue it; apart, those that share a line."""
    found = []
    for line in lines:
        guides, words = re.fullmatch(r"((?:\|   )*)(.*)", line).groups()
        if words.startswith(" "):
            found[-1][1] += (
                " " if found[-1][1].endswith((",", ":", ";")) else "   "
            ) + words.strip()
        elif words:
            found += [[len(guides) // 4, each] for each in re.split(r" {3,}\|   ", words)]
    parted = []
    for depth, words in found:
        both = re.fullmatch(r"((?:if .*|otherwise):(?: start at [^\s;]+)?);? (use .*)", words)
        parted += [(depth, both[1]), (depth + 1, both[2])] if both else [(depth, words)]
    return parted


class Reader:
    def __init__(self, text):
        self.text = re.sub(r"\n {4}", " ", text)
        heading, *blocks = text.split("\n\n")
        formula = heading.splitlines()[-1]
        start = re.search(r" = (a starting value|\S+)", formula)[1]
        self.start = None if start.startswith("a ") else number_of(start)
        self.multiplies = "factor" in formula
        is_note = re.compile("Between points|A category|Predictions are|The prediction")
        lines = statements("\n".join(b for b in blocks if not is_note.match(b)).split("\n"))
        self.lines, self.tables = [], {}
        for depth, words in lines:
            named = re.match(rf"{LABEL} {{3,}}(.*)", words)
            if named and named[4]:
                self.tables[named[4]] = named[5]
            elif not words.startswith("These tables apply only"):
                self.lines.append((depth, words))

    def predict(self, row):
        start, effects = self.parts(row)
        total = (math.prod if self.multiplies else sum)([start, *effects.values()])
        for words, bound in (("to at least|between", max), (r"to at most|between \S+ and", min)):
            if found := re.search(rf"are kept (?:{words}) (\S*\d)", " ".join(self.text.split())):
                total = bound(total, number_of(found[1]))
        return total

    def parts(self, row):
        """The starting value, and each applying line's effect by the columns that it reads."""
        start, effects, reached, has_chosen = self.start, {}, 0, set()
        for depth, words in self.lines:
            if depth > reached:
                continue
            reached = depth
            if branch := re.fullmatch(r"(?:if (.*)|otherwise):(?: start at (\S+))?", words):
                if depth not in has_chosen and (not branch[1] or self._holds(branch[1], row)):
                    has_chosen.add(depth)
                    reached += 1
                    start = branch[2] and number_of(branch[2])
                continue
            for name, minus, unit, table, multiple in self._uses(words):
                x = self._read(name, row, unit)
                if minus:
                    other = self._read(minus, row, unit)
                    x = None if x is None or other is None else x - other
                key = " minus ".join(each.strip("`") for each in (name, minus) if each)
                assert key not in effects
                effect = multiple * self._effect(name, table, x)
                effects[key] = math.exp(effect) if self.multiplies else effect
        return start, effects

    def _uses(self, words):
        if own := re.match(rf"{LABEL} {{3,}}(.*)", words):
            yield *own.groups()[:3], own[5], 1.0
            return
        for citation in words.removeprefix("use ").split("; "):
            how = "to the power" if self.multiplies else "times"
            *label, name, multiple = re.fullmatch(rf"{LABEL}(?: {how} (\S+))?", citation).groups()
            yield *label, self.tables[name], float(multiple or 1)

    def _effect(self, name, table, x):
        points = []
        for entry in re.split(" {3,}", table):
            if entry.startswith(("(about", "changes nothing")):
                continue
            effect, word, where = entry.split(" ", 2)
            effect = math.log(number_of(effect[1:])) if self.multiplies else number_of(effect)
            if where == "missing" or x is None:
                applies = where == "missing" and x is None
            elif word == "at":
                points.append((number_of(where), effect))
                continue
            elif word == "if":
                applies = where == "present" or x == number_of(where)
            else:
                applies = self._among(name, x, where)
            if applies:
                return effect
        return np.interp(x, *zip(*points, strict=True)) if points else 0.0

    def _holds(self, condition, row):
        pattern = rf"({NAME}) (<=|>|=|!=|in|not in|is) (.*?)( seconds| hours| days)?( or missing)?"
        name, relation, operand, unit, or_missing = re.fullmatch(pattern, condition).groups()
        x = self._read(name, row, unit and unit.strip())
        if x is None:
            return bool(or_missing) or operand == "missing"
        if relation == "is":
            return operand == "present"
        if relation in ("<=", ">") or operand in ("no", "yes"):
            compare = {"<=": operator.le, ">": operator.gt, "=": operator.eq}[relation]
            return compare(x, number_of(operand))
        return self._among(name, x, operand) == (relation in ("=", "in"))

    def _read(self, name, row, unit):
        column, part = re.fullmatch(
            r"(.*?)(?: \((month|weekday|hour)\))?", name.strip("`")
        ).groups()
        x = row[column]
        if pd.isna(x):
            return None
        if part:
            return {"month": x.strftime("%b"), "weekday": x.strftime("%a"), "hour": x.hour}[part]
        if isinstance(x, pd.Timedelta):
            return x / pd.Timedelta(**{unit or "days": 1})
        return days_of(x) if isinstance(x, pd.Timestamp) else x

    def _among(self, name, level, levels):
        for first, last in re.findall(rf"({LEVEL})(?: to ({LEVEL}))?", levels):
            run = [level_of(first)]
            if last:
                order = 2 * self._order(name)
                start = order.index(level_of(first))
                run = order[start : order.index(level_of(last), start) + 1]
            if level in run:
                return True
        return False

    def _order(self, name):
        if part := re.search(r"\((\w+)\)", name):
            return CYCLES[part[1]]
        (line,) = re.findall(rf"^The order of {re.escape(name)}: (.*)", self.text, re.M)
        return [level_of(level) for level in re.findall(LEVEL, line)]
