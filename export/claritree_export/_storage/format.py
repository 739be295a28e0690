"""The saved-model file: its text, version and checksum. See docs/model-format.md."""

import json
import os
import zlib
from typing import Any

from claritree_export._model import Model
from claritree_export._storage.files import FilePath, atomic_write
from claritree_export._storage.reader import from_document
from claritree_export._storage.schema import FAMILIES, OPTIONAL_FIELDS, to_document
from claritree_export._storage.values import is_whole

FORMAT = "claritree"
NEWEST_VERSION = len(FAMILIES)
MAX_BYTES = 256 * 2**20

_CHECKED_FIELDS = ("features", "nodes", "confidences", "tuning", "terms", "link", *OPTIONAL_FIELDS)
_TOO_LARGE = f"it is larger than {MAX_BYTES >> 20} MiB, the limit for a model file."
_REMEDY = "Restore the file, or save the model again."


class ModelFileError(ValueError):
    """A file is not a model that this release can read."""

    __module__ = "claritree_export"


def write_model(model: Model, path: FilePath) -> None:
    document = to_document(model)
    try:
        # Whatever is written must be readable.
        from_document(document)
        start = {"format": FORMAT, "version": document["version"], "checksum": _checksum(document)}
        text = _lay_out(start | document)
        if len(text) > MAX_BYTES:
            raise ValueError(f"{_TOO_LARGE} Fit with a lower max_depth or fewer columns.")
    except ValueError as error:
        raise ModelFileError(f"Cannot save {os.fspath(path)!r}: {error}") from None
    atomic_write(path, text)


def read_model(path: FilePath) -> Model:
    with open(os.path.expanduser(path), "rb") as file:
        try:
            if os.fstat(file.fileno()).st_size > MAX_BYTES:
                raise ValueError(_TOO_LARGE)
            # A pipe has no size.
            data = file.read(MAX_BYTES + 1)
            if len(data) > MAX_BYTES:
                raise ValueError(_TOO_LARGE)
            return _unwrap(_parse(data))
        except ValueError as error:
            raise ModelFileError(f"Cannot load {os.fspath(path)!r}: {error}") from None


def _lay_out(document: dict[str, Any]) -> str:
    """JSON in ASCII with one term, feature or node a line, so that it can be read and compared."""
    entries = []
    for key, value in document.items():
        if key in ("terms", "features", "nodes") and value:
            items = ",\n    ".join(json.dumps(item, allow_nan=False) for item in value)
            entries.append(f'  "{key}": [\n    {items}\n  ]')
        else:
            entries.append(f'  "{key}": {json.dumps(value, allow_nan=False)}')
    return "{\n" + ",\n".join(entries) + "\n}\n"


def _parse(data: bytes) -> Any:
    encoding = json.detect_encoding(data)
    start = data[:4096].decode(encoding, "replace").lstrip()
    if not start:
        raise ValueError(f"it is empty. {_REMEDY}")
    if not start.startswith("{"):
        raise ValueError("it is not a CLARITree model, the JSON file that save() writes.")
    try:
        return json.loads(data.decode(encoding), object_pairs_hook=_without_repeats)
    except UnicodeDecodeError as error:
        problem = f"it is not Unicode text at byte {error.start}. Store it as UTF-8."
    except json.JSONDecodeError as error:
        problem = f"it is cut short or is not valid JSON ({error}). {_REMEDY}"
    except RecursionError:
        problem = f"it is nested too deeply to be a model. {_REMEDY}"
    raise ValueError(problem)


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    fields: dict[str, Any] = {}
    for key, value in pairs:
        if key in fields:
            raise ValueError(f"it gives the field {key[:40]!r} twice. {_REMEDY}")
        fields[key] = value
    return fields


def _unwrap(document: dict[str, Any]) -> Model:
    if document.pop("format", None) != FORMAT:
        raise ValueError(f'it is not a CLARITree model, whose "format" is exactly "{FORMAT}".')
    version = document.get("version", 0)
    if not is_whole(version) or version < 1:
        raise ValueError(f'"version" must be a whole number, 1 or more. {_REMEDY}')
    if version > NEWEST_VERSION:
        raise ValueError(
            f"it has format version {version}, newer than this release can read "
            f"({NEWEST_VERSION}). Upgrade claritree-jax."
        )
    checksum = document.pop("checksum", None)
    try:
        model = from_document(document)
    except ValueError as error:
        raise ValueError(f"{error} {_REMEDY}") from None
    if checksum is not None and checksum != _checksum(document):
        raise ValueError(
            f"it has changed since it was saved. {_REMEDY} "
            'If you edited it on purpose, delete its "checksum" field.'
        )
    return model


def _checksum(document: dict[str, Any]) -> str:
    """Of the tree's values, not of their spelling, so that a reformatted file still loads."""

    def canonical(value: Any) -> Any:
        if isinstance(value, dict):
            return [canonical(value[key]) for key in sorted(value)]
        if isinstance(value, list):
            return [canonical(item) for item in value]
        # Adding zero turns -0.0 into 0.0, as some JSON libraries do.
        return value if isinstance(value, bool | str | None) else float(value) + 0.0

    text = json.dumps(canonical([document[key] for key in _CHECKED_FIELDS if key in document]))
    return f"{zlib.crc32(text.encode()):08x}"
