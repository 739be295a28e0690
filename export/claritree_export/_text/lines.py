"""Text laid out in lines of a fixed width."""

from collections.abc import Sequence

LINE_WIDTH = 100
GUIDE = "|   "
INDENT = "    "
COLUMN_GAP = "  "


def wrapped(start: str, pieces: Sequence[str], width: int, indent: str = INDENT) -> list[str]:
    """Fill lines, breaking only between pieces."""
    lines = [f"{start} {pieces[0]}"]
    for piece in pieces[1:]:
        if len(lines[-1]) + 1 + len(piece) <= width:
            lines[-1] += f" {piece}"
        else:
            lines.append(indent + piece)
    return lines


def with_commas(items: Sequence[str]) -> list[str]:
    """A list as the pieces between which a line may break."""
    return [*(f"{item}," for item in items[:-1]), *items[-1:]]


def aligned(numbers: Sequence[str]) -> list[str]:
    """Numbers padded to one width, with their decimal points one above the other."""
    wholes = [len(number.partition(".")[0]) for number in numbers]
    padded = [" " * (max(wholes) - n) + number for number, n in zip(numbers, wholes, strict=True)]
    return [number.ljust(max(map(len, padded))) for number in padded]


def table(labels: Sequence[str], columns: Sequence[Sequence[str]]) -> list[str]:
    """Columns side by side, in as many blocks as the width needs. A block has no empty rows."""
    label_width = max(map(len, labels))
    blocks: list[list[list[str]]] = []
    room = 0
    for column in columns:
        width = max(map(len, column))
        if width + len(COLUMN_GAP) > room:
            blocks.append([])
            room = LINE_WIDTH - label_width
        blocks[-1].append([cell.ljust(width) for cell in column])
        room -= width + len(COLUMN_GAP)
    return [
        COLUMN_GAP.join([label.ljust(label_width), *cells]).rstrip()
        for block in blocks
        for label, *cells in zip(labels, *block, strict=True)
        if "".join(cells).strip()
    ]
