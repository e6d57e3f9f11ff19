"""What a word or a path means as a source of sensitivities."""

import os
from enum import Enum
from pathlib import Path

from cases.errors import InputError, suggestion
from cases.tables.reading.stream import split_sheet
from gridclear.plugins import load_object
from sensitivities.given.arrays import MODELS
from sensitivities.provider import Provider


class OutageFactorSource(Enum):
    """A source of LODFs and LOAFs alone. EXACT takes secants of a full AC power flow."""

    EXACT = "exact"


EXACT = OutageFactorSource.EXACT


def is_file(given: object) -> bool:
    """Whether this names a file. A model's name never does."""
    if not isinstance(given, str | os.PathLike) or given in MODELS:
        return False
    return Path(split_sheet(os.fspath(given))[0]).expanduser().is_file()


def named_provider(name: str | os.PathLike[str], keyword: str = "sensitivities") -> Provider:
    """The provider for a model's name, a folder of factors, `module:Name` or `file.py:Name`."""
    if isinstance(name, str) and name.lower() in MODELS:
        return MODELS[name.lower()]()
    text = os.fspath(name)
    if text.lower() == "measured" and isinstance(name, str):
        raise InputError(f"{keyword} cannot be 'measured' here; give Measured(frames).")
    if text and Path(text).expanduser().is_dir():
        from sensitivities.given.folder import Folder

        return Folder(text)
    if ":" in text:
        return as_provider(load_object(text))
    if keyword == "sensitivities" and (text == EXACT.value or is_file(text)):
        raise InputError(
            f"sensitivities cannot be {text!r}, which gives only some of them; "
            f"use {'--lodf or --loaf' if text == EXACT.value else '--isf, --lodf or the like'}."
        )
    words = [*MODELS, "measured", *([EXACT.value] if keyword in ("lodf", "loaf") else [])]
    path = "a folder of factors" if keyword in ("sensitivities", "point") else "a file that exists"
    raise InputError(
        f"{keyword} cannot be {text!r}; use {', '.join(words)}, module:Provider or {path}."
        + suggestion(text, words)
    )


def as_provider(source: object) -> Provider:
    """The object itself, or what a class or function makes, if that is a provider."""
    provider = source
    if isinstance(source, type) or (callable(source) and not isinstance(source, Provider)):
        try:
            provider = source()
        except TypeError as error:
            raise InputError(
                f"A provider cannot be made without arguments ({error}); name an instance."
            ) from error
    if not isinstance(provider, Provider):
        raise InputError(
            f"{type(provider).__name__} is no source of sensitivities: "
            "it needs a method linearise(case). A recording goes in measurements=."
        )
    return provider
