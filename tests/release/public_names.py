"""List what a user can call: exported names, their parameters and attributes, and command flags."""

import dataclasses
import inspect
import re
from types import ModuleType

import typer

import gridclear
from gridclear.cli import app

# The special methods that a user relies on without naming them.
SPECIAL = ("__len__", "__getitem__", "__call__", "_repr_html_")


def exports(module: ModuleType = gridclear, prefix: str = "") -> dict:
    """Every exported object by dotted name, those of `plots` and `research` included."""
    found = {}
    for name in module.__all__:
        found[prefix + name] = value = getattr(module, name)
        if isinstance(value, ModuleType):
            found |= exports(value, f"{prefix}{name}.")
    return found


def attributes(kind: type) -> list[str]:
    """The public fields, properties and methods of a class."""
    if issubclass(kind, Exception):
        return []
    names = set(dir(kind))
    if dataclasses.is_dataclass(kind):
        names |= {field.name for field in dataclasses.fields(kind)}
    elif inspect.isfunction(initialiser := vars(kind).get("__init__")):
        names |= set(re.findall(r"self\.(\w+)", inspect.getsource(initialiser)))
    return sorted(name for name in names if not name.startswith("_") or name in SPECIAL)


def parameters(function) -> list[str]:
    """Each public parameter as "KIND name" or "KIND name=default", in order."""
    described = []
    for parameter in inspect.signature(function).parameters.values():
        if parameter.name.startswith("_"):
            continue
        default = "" if parameter.default is parameter.empty else f"={parameter.default!r}"
        described.append(f"{parameter.kind.name} {parameter.name}{default}")
    return described


def signatures() -> dict[str, list[str]]:
    """The parameters of every exported function and class, and of every public method."""
    found = {}
    for name, value in exports().items():
        if isinstance(value, type) and issubclass(value, Exception):
            continue
        if callable(value):
            found[name] = parameters(value)
        for attribute in attributes(value) if isinstance(value, type) else ():
            if callable(method := getattr(value, attribute, None)):
                found[f"{name}.{attribute}"] = parameters(method)
    return found


def flags() -> dict[str, list[str]]:
    """The spellings of each command's flags. One that takes a value ends in "="."""
    program = typer.main.get_command(app)
    return {
        name: [
            spelling + ("" if option.is_flag else "=")
            for option in command.params
            if option.param_type_name == "option"
            for spelling in (*option.opts, *option.secondary_opts)
        ]
        for name, command in {"gridclear": program, **program.commands}.items()
    }


def public_names() -> dict:
    """All of the above, as stored/public_names.json holds it."""
    everything = exports()
    classes = {name: kind for name, kind in everything.items() if isinstance(kind, type)}
    return {
        "exports": sorted(everything),
        "attributes": {name: attributes(kind) for name, kind in classes.items()},
        "signatures": signatures(),
        "flags": flags(),
    }
