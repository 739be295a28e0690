"""Text in any encoding to UTF-8."""

import codecs
import contextlib
import re

from claritree_export._extras import import_extra
from claritree_export._words import listed
from claritree_jax._cli.messages import CommandError, note

# UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
# Windows code pages, the likelier first.
_CODE_PAGES = (
    *("cp1252", "cp1250", "cp1251", "cp932", "gb18030", "cp949", "cp950"),
    *("cp1254", "cp1253", "cp1257", "cp1255", "cp1256", "cp874"),
)
_HEAD_BYTES = 2000
_SAMPLE_BYTES = 1 << 20
# What the text of other code pages looks like when it is read as cp1252.
_NOT_WESTERN = re.compile(
    r"[\ufffd¥¹¾ðþÐÞ]"  # unassigned, or rare here and common letters elsewhere
    r"|[À-ÿ]{4}"  # a word of another alphabet
    r"|[a-zà-ÿ][¡-¬®-³µ-¿][a-zà-ÿ]"  # a symbol inside a word
    r"|[^\0-\x7f][¡-¬µ-¿\u201aƒ†‡\u02c6\u2039]"  # the halves of a two-byte character
)


def to_utf8(data: bytes, source: str, encoding: str | None) -> bytes:
    if not encoding and data.isascii() and b"\0" not in data[:_HEAD_BYTES]:
        return data
    encoding = encoding or _unicode_encoding(data) or _guess_code_page(data, source)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data[: error.start].decode(encoding, "replace").count("\n") + 1
        raise CommandError(
            f"{source}, line {line}: the byte 0x{data[error.start]:02X} is not valid in the "
            f"encoding {encoding}. Retype that character, or pass the file's --encoding."
        ) from error
    if codecs.lookup(encoding).name != "utf-8":
        data = text.encode()
    return data.removeprefix(codecs.BOM_UTF8)


def _unicode_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    # UTF-16 with no mark: every other byte of its digits and separators is zero.
    head = data[:_HEAD_BYTES]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if abs(even - odd) > len(head) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    with contextlib.suppress(UnicodeDecodeError):
        data.decode()
        return "utf-8"
    # A stray byte does not make a UTF-8 file a code page: that would garble all its other accents.
    text = data.decode("utf-8", "ignore")
    invalid = len(data) - len(text.encode())
    valid = len(text) - len(text.encode("ascii", "ignore"))
    return "utf-8" if invalid <= valid else None


def _guess_code_page(data: bytes, source: str) -> str:
    """No file says which code page it is in, so the guess is always shown."""
    head = data[:_HEAD_BYTES]
    if len(re.findall(rb"[\x01-\x08\x0e-\x19]", head)) > len(head) / 100:
        raise CommandError(f"{source} is not a CSV, TSV, Parquet or xlsx file.")
    # Numbers would drown the evidence, so only the cells with other than ASCII are judged.
    lines = b"\n".join(line for line in data.splitlines() if not line.isascii())
    cells = re.split(rb'[,;\t"\n]', lines[:_SAMPLE_BYTES])
    evidence = [cell for cell in dict.fromkeys(cells) if not cell.isascii()]
    sample = b" ".join(evidence)
    encoding = "cp1252"
    # A few accents are too little for a statistical detector, which then picks exotic pages.
    if _NOT_WESTERN.search(sample.decode(encoding, "replace")):
        detector = import_extra("charset_normalizer", "cli", "Detecting this file's encoding")
        if not (matches := detector.from_bytes(sample, cp_isolation=list(_CODE_PAGES))):
            raise CommandError(
                f"{source} is not in UTF-8, and its encoding is unclear. Pass it, as in "
                "--encoding cp1252, or save the file as 'CSV UTF-8'."
            )
        encoding = matches.best().encoding
    examples = listed((cell.decode(encoding, "replace") for cell in evidence[:3]), 3)
    note(f"Read {source} as {encoding}, which gives {examples}. If that is wrong, pass --encoding.")
    return encoding
