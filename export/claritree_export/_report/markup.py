"""HTML built so that a plain string is always escaped."""

from collections.abc import Iterable, Sequence
from html import escape


class Html(str):
    """Markup, which goes into a page as it is."""


def joined(parts: Iterable[str], separator: str = "") -> Html:
    return Html(separator.join(each if isinstance(each, Html) else _text(each) for each in parts))


def tag(name: str, classes: str, *content: str, **attributes: object) -> Html:
    """An underscore in an attribute's name stands for a hyphen."""
    pairs = ({"class": classes} if classes else {}) | attributes
    written = "".join(
        f' {key.replace("_", "-")}="{escape(str(value))}"' for key, value in pairs.items()
    )
    return Html(f"<{name}{written}>{joined(content)}</{name}>")


def div(classes: str, *content: str, **attributes: object) -> Html:
    return tag("div", classes, *content, **attributes)


def note(*content: str) -> Html:
    return div("ct-note", *content)


def heading(text: str, level: int = 3) -> Html:
    # A notebook would list real heading elements in its table of contents.
    return div(f"ct-h{level}", text, role="heading", aria_level=level)


def section(title: str, caption: str, *content: str) -> Html:
    opening = heading(title, 2), note(caption) if caption else ""
    return Html(tag("section", "", *opening, *content) + "\n")


def figure(value: str, name: str, detail: str) -> Html:
    """One large number with its meaning. A unit after a no-break space is smaller, and may wrap."""
    number, _, unit = value.partition("\N{NO-BREAK SPACE}")
    large = div("ct-value", number.replace("-", "−"), *[tag("small", "", " ", unit)] * bool(unit))
    return div("ct-figure", large, div("", name), note(detail))


def breakable(name: str) -> Html:
    """For a narrow place, where a long name had better break after an underscore."""
    return joined(name.split("_"), "_<wbr>")


def sentence(classes: str, pieces: Iterable[str]) -> Html:
    """Text that breaks between its pieces rather than within them."""
    return div(classes, joined((tag("span", "ct-piece", each) for each in pieces), " "))


def table(classes: str, header: Sequence[str], rows: Iterable[Sequence[str]]) -> Html:
    head = tag("tr", "", *(tag("th", "", each, scope="col") for each in header))
    body = (tag("tr", "", *(tag("td", "", cell) for cell in row)) for row in rows)
    return tag("table", f"ct-table {classes}", tag("thead", "", head), tag("tbody", "", *body))


def numbers(header: Sequence[str], rows: Iterable[Sequence[str]], classes: str = "") -> Html:
    return scrolling(table(f"ct-numbers {classes}", header, rows))


def scrolling(content: Html) -> Html:
    return div("ct-scroll", content, tabindex=0)


def _text(text: str) -> str:
    # JupyterLab typesets whatever stands between two dollar signs, unless markup parts them.
    return escape(text, quote=False).replace("$", "<span>$</span>")
