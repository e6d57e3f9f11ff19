"""A digest of everything that decides a job, the code of users' providers included."""

import dis
import hashlib
import io
import sys
import uuid
from collections.abc import Iterator, Mapping
from dataclasses import fields, is_dataclass
from functools import cache
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import cloudpickle
import numpy as np

from gridclear.mixing import Mixed, parts_of
from gridclear.own_packages import PACKAGES, ROOT
from gridclear.user_code import imported_files

_BOOKKEEPING = ("__dict__", "__weakref__", "_abc_impl", "__slotnames__", "__firstlineno__")


def digest(*values: object) -> str:
    """SHA-256 of the values' content. Equal values almost always agree, and others never do."""
    total = hashlib.sha256()
    for piece in _pieces(values):
        total.update(b"%d:%b" % (len(piece), piece))
    return total.hexdigest()


@cache
def own_code() -> str:
    """The digest of gridclear's source, which can change between two version numbers."""
    files = sorted(file for name in PACKAGES for file in (ROOT / name).rglob("*.py"))
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()


def _pieces(value: Any) -> Iterator[bytes]:
    kind = type(value)
    if value is None or isinstance(value, str | int | float):
        yield repr(value).encode()
    elif isinstance(value, np.ndarray) and value.dtype.kind != "O":
        yield f"{value.dtype}{value.shape}".encode() + value.tobytes()
    elif isinstance(value, list | tuple | np.ndarray):
        yield b"%d items" % len(value)
        for item in value:
            yield from _pieces(item)
    elif isinstance(value, Mapping):
        yield from _pieces(list(value.items()))
    elif isinstance(value, Mixed):  # by what its files hold, not by their names
        yield from _pieces((kind.__name__, parts_of(value)))
    elif is_dataclass(kind) and _is_ours(kind):
        content = {spec.name: getattr(value, spec.name) for spec in fields(kind) if spec.compare}
        yield from _pieces((kind.__name__, content))
    else:
        pickler = _CodePickler(stream := io.BytesIO())
        try:
            pickler.dump(value)
        except Exception:  # such as an open file; what cannot be seen into is never the same
            yield uuid.uuid4().bytes
        yield stream.getvalue()
        named = sorted(pickler.files)
        imported = imported_files(named, pickler.modules) - {file.resolve() for file in named}
        yield from (file.read_bytes() for file in (*named, *sorted(imported)))


def _is_ours(kind: type) -> bool:
    """Whether a class is gridclear's own, not a user's."""
    return kind.__module__.split(".")[0] in PACKAGES


class _CodePickler(cloudpickle.Pickler):
    """Notes the files and modules that a pickle only names. Its pickles are not for loading."""

    def __init__(self, stream: io.BytesIO) -> None:
        super().__init__(stream)
        self.files: set[Path] = set()
        self.modules: set[str] = set()

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, ModuleType):
            self.modules.add(value.__name__)
        if isinstance(value, CodeType):  # of a function from a script, which may import as it runs
            self.modules.update(_imported_names(value))
        if not isinstance(value, type | FunctionType):
            return super().reducer_override(value)
        if value.__module__ != "__main__" and "<" not in value.__qualname__:
            file = getattr(sys.modules.get(value.__module__), "__file__", None)
            if file and file.endswith(".py"):
                self.files.add(Path(file))
        elif isinstance(value, type):
            # cloudpickle would tag the class with a random id, and no script could ever resume.
            members = {name: v for name, v in vars(value).items() if name not in _BOOKKEEPING}
            return type, (value.__qualname__, value.__bases__, {}), members
        return super().reducer_override(value)


def _imported_names(code: CodeType) -> Iterator[str]:
    """What a function's import statements name: a and a.b, for `from a import b`."""
    module = ""
    for instruction in dis.get_instructions(code):
        if instruction.opname == "IMPORT_NAME":
            yield (module := instruction.argval)
        elif instruction.opname == "IMPORT_FROM":
            yield f"{module}.{instruction.argval}"
