"""Rewrite the manual's printouts and pictures from its own code. `make pictures` runs this.

A text block right below a Python block is what that block prints. A picture is the file of the
same name that the page's code writes.
"""

import contextlib
import copy
import functools
import io
import re
import shutil
import tempfile
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
BLOCK = re.compile(r"(^```python\n(?P<code>(?s:.*?))^```\n)(\n```text\n(?s:.*?)^```\n)?", re.M)


def refreshed(page: Path) -> str:
    """Run the page's code in the working folder, and return its text with today's printouts."""
    text = page.read_text(encoding="utf-8")
    stands_alone = "\nimport claritree_jax" in text
    names = {} if stands_alone else _readme_names()

    def rerun(block: re.Match[str]) -> str:
        printed = _printed(block["code"], names)
        return f"{block[1]}\n```text\n{printed}```\n" if block[3] else block[1]

    return BLOCK.sub(rerun, text)


def _printed(code: str, names: dict[str, Any]) -> str:
    with contextlib.redirect_stdout(io.StringIO()) as output:
        exec(code, names)
    return output.getvalue()


@functools.cache
def _run_readme() -> dict[str, Any]:
    names: dict[str, Any] = {}
    for block in BLOCK.finditer(PAGES[0].read_text(encoding="utf-8")):
        if "model" not in names:
            _printed(block["code"], names)
    return names


def _readme_names() -> dict[str, Any]:
    names = _run_readme()
    return {"ct": names["ct"]} | {each: copy.deepcopy(names[each]) for each in ("X", "y", "model")}


def main() -> None:
    for page in PAGES:
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            text = refreshed(page)
            page.write_text(text, encoding="utf-8")
            for picture in re.findall(r"!\[.*?\]\((.+?)\)", text):
                shutil.copyfile(Path(picture).name, page.parent / picture)


if __name__ == "__main__":
    main()
