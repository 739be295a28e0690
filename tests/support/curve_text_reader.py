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
LABEL = rf"({NAME})(?: minus ({NAME}))?(?:, in (\w+))?"
CASES = r"[A-Z](?:-[A-Z])?(?:, [A-Z](?:-[A-Z])?)*"
YEAR = [f"{day.day} {day:%b}" for day in pd.date_range("2000-01-01", "2000-12-31")]


def number_of(text):
    if re.match(r"\d{4}-\d\d-\d\d", text):
        return days_of(pd.Timestamp(text))
    return {"no": 0.0, "yes": 1.0}[text] if text in ("no", "yes") else float(text.replace(",", ""))


def days_of(date):
    return (date - pd.Timestamp(1970, 1, 1)).total_seconds() / 86400


def level_of(text):
    return text if text.isalpha() else ast.literal_eval(text)


def cases_of(text):
    runs = (each.split("-") for each in text.split(", "))
    return {chr(code) for run in runs for code in range(ord(run[0]), ord(run[-1]) + 1)}


def branches_of(block):
    """Each `if` with its depth, and with the lines that continue it."""
    found = []
    for line in block.splitlines():
        guides, words = re.fullmatch(r"((?:\|   )*)(.*)", line).groups()
        if words.startswith(" "):
            found[-1][1] += " " + words.strip()
        else:
            found.append([len(guides) // 4, words])
    return found


def tables_of(block):
    """Each table's label, cases, entries, and multiples by case."""
    block = re.sub(r"\n +", "   ", re.sub(r"(?<=[,;])\n +", " ", block))
    for line in re.split(r"\n| {3,}\|   ", block) if block else ():
        *label, rest = re.fullmatch(rf"{LABEL} {{3,}}(.*)", line).groups()
        for table in re.split(rf" {{3,}}(?=in {CASES}: )", rest):
            cases, table = re.fullmatch(rf"(?:in ({CASES}): )?(.*)", table).groups()
            table, *others = re.split(" {3,}(?:weaker|stronger): (?:times|to the power) ", table)
            pairs = re.findall(rf"([\d.]+)(?: in ({CASES}))?", " ".join(others))
            multiples = {case: float(x) for x, own in pairs for case in cases_of(own or "A-Z")}
            yield label, cases and cases_of(cases), table, multiples


def is_among_days(date, names):
    left, said = date.days_in_month - date.day, f"{date.day} {date:%b}"
    for name in names.strip("{}").split(", "):
        numbers = [*map(int, re.findall(r"\d+", name))]
        if name.startswith("day"):
            holds = numbers[0] <= date.day <= numbers[-1]
        elif name.startswith("the last"):
            holds = left < (numbers or [1])[0]
        elif name.endswith("before the month's end"):
            holds = numbers[0] <= left <= numbers[-1]
        elif name != "other days":
            first, *last = map(YEAR.index, name.split(" to "))
            holds = (YEAR.index(said) - first) % 366 <= ((last or [first])[0] - first) % 366
        if name == "other days" or holds:
            return True
    return False


class Reader:
    def __init__(self, text):
        self.text = re.sub(r"\n {4}", " ", text)
        heading, *blocks = text.split("\n\n")
        formula = rf"^(?:odds that .*|{NAME}) = (?:({NAME}) × \(?)??(a starting value|-?\d\S*)(.*)"
        heading = re.sub(r"\n {4}", " ", heading)
        self.exposure, start, rest = re.search(formula, heading, re.M).groups()
        self.start = None if start.startswith("a ") else number_of(start)
        self.multiplies = "factor" in rest
        self.gives_odds = "probability = odds / (1 + odds)" in heading
        self.labels = re.search(r"Above 0.5 it predicts (.*), else (.*)\.", heading)
        is_note = re.compile("Between points|A category|Pr\\w+ are|The (prediction|rate|prob)")
        blocks = [each for each in blocks if not is_note.match(each)]
        self.branches = branches_of(blocks.pop(0)) if self.start is None else []
        self.tables = list(tables_of("\n".join(blocks)))

    def predict(self, row):
        """A classifier's is the probability."""
        start, effects = self.parts(row)
        total = (math.prod if self.multiplies else sum)([start, *effects.values()])
        total = total / (1 + total) if self.gives_odds else total
        for words, bound in (("to at least|between", max), (r"to at most|between \S+ and", min)):
            if found := re.search(rf" kept (?:{words}) (\S*\d)", " ".join(self.text.split())):
                total = bound(total, number_of(found[1]))
        return total * (row[self.exposure.strip("`")] if self.exposure else 1)

    def label(self, row):
        return ast.literal_eval(self.labels[1 if round(self.predict(row), 12) > 0.5 else 2])

    def parts(self, row):
        """The starting value, and each applying line's effect by the columns that it reads."""
        (case, start), effects = self._case(row), {}
        for (name, minus, unit), cases, table, multiples in self.tables:
            if cases and case not in cases:
                continue
            x = self._read(name, row, unit)
            if minus:
                other = self._read(minus, row, unit)
                x = None if x is None or other is None else x - other
            key = " minus ".join(each.strip("`") for each in (name, minus) if each)
            assert key not in effects
            effect = multiples.get(case, 1) * self._effect(name, table, x)
            effects[key] = math.exp(effect) if self.multiplies else effect
        return start, effects

    def _case(self, row):
        reached = 0
        for depth, words in self.branches:
            pattern = r"(?:if (.*)|otherwise):(?: case (\w+), start at (\S+))?"
            condition, case, start = re.fullmatch(pattern, words).groups()
            if depth == reached and (not condition or self._holds(condition, row)):
                if case:
                    return case, number_of(start)
                reached += 1
        return "A", self.start

    def _effect(self, name, table, x):
        points = []
        for entry in re.split(" {3,}", table):
            if entry.startswith(("(about", "changes nothing")):
                continue
            effect, word, where = entry.removeprefix("forecast: ").split(" ", 2)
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
            r"(.*?)(?: \((month|weekday|hour|day.*)\))?", name.strip("`")
        ).groups()
        x = row[column]
        if pd.isna(x):
            return None
        if part and part.startswith("day"):
            return x
        if part:
            return {"month": x.strftime("%b"), "weekday": x.strftime("%a"), "hour": x.hour}[part]
        if isinstance(x, pd.Timedelta):
            return x / pd.Timedelta(**{unit or "days": 1})
        return days_of(x) if isinstance(x, pd.Timestamp) else x

    def _among(self, name, level, levels):
        if isinstance(level, pd.Timestamp):
            return is_among_days(level, levels)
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
