"""Everything public documents its parameters in NumPy style, and gives them real types."""

import inspect
import re
from functools import cached_property
from types import UnionType
from typing import Any, Union, get_args, get_origin

from market.formulation.custom.user_block import UserBlock
from sensitivities.provider import Relinearising, SensitivityMatrix
from tests.release.public_names import exports


def section(docstring, title):
    """The names that a section of a NumPy-style docstring describes."""
    found = re.search(rf"^{title}\n-+\n(.*?)(?=^\w+\n-+\n|\Z)", docstring or "", re.M | re.S)
    headings = re.findall(r"^(\S.*)\n {4}\S", found[1], re.M) if found else []
    return {name.lstrip("*") for line in headings for name in line.split(" : ")[0].split(", ")}


def is_untyped(annotation):
    is_union = get_origin(annotation) in (Union, UnionType)
    options = get_args(annotation) if is_union else (annotation,)
    return any(option is Any or option is inspect.Parameter.empty for option in options)


def faults(thing):
    """What the docstring or the signature of a function or a class leaves out."""
    if not thing.__doc__:
        yield "has no docstring"
    signature, is_class = inspect.signature(thing), inspect.isclass(thing)
    docstrings = list(map(inspect.getdoc, thing.__mro__ if is_class else [thing]))
    described = {name for text in docstrings for name in section(text, "Parameters")}
    described |= {name for text in docstrings for name in section(text, "Attributes")}
    for name, parameter in signature.parameters.items():
        if name != "self" and not name.startswith("_"):
            if name not in described:
                yield f"does not describe {name}"
            if is_untyped(parameter.annotation):
                yield f"gives {name} no type"
    for name in section(docstrings[0], "Parameters") - set(signature.parameters):
        yield f"describes {name}, which it does not take"
    if not is_class and is_untyped(signature.return_annotation):
        yield "gives its result no type"


def public_callables():
    """The exports and the provider's protocols, with their methods and properties."""
    protocols = {kind.__name__: kind for kind in (Relinearising, SensitivityMatrix)}
    for name, value in (exports() | protocols).items():
        if inspect.isfunction(value):
            yield name, value
        elif inspect.isclass(value) and not issubclass(value, Exception):
            if not getattr(value, "_is_protocol", False):  # which has no constructor
                yield name, value
            for attribute, member in inspect.getmembers(value):
                if isinstance(member, property | cached_property):
                    member = member.fget if isinstance(member, property) else member.func
                if inspect.isroutine(member) and not attribute.startswith("_"):
                    yield f"{name}.{attribute}", member


def test_every_public_parameter_is_described_and_typed():
    found = [f"{name} {fault}" for name, thing in public_callables() for fault in faults(thing)]
    assert not found, "\n".join(found)


def test_every_exported_function_describes_its_result():
    functions = {name: value for name, value in exports().items() if inspect.isfunction(value)}
    assert not [
        name
        for name, function in functions.items()
        if inspect.signature(function).return_annotation is not None
        and not section(inspect.getdoc(function), "(?:Returns|Yields)")
    ]


def test_the_extend_block_describes_every_name_that_it_offers():
    offered = set()
    exports()["clear"]("pjm5", "dc", extend=lambda block: offered.update(block._offered))
    assert section(inspect.getdoc(UserBlock), "Attributes") == offered - {"_model"}


def test_the_check_finds_what_is_missing():
    def careless(described: int, forgotten: int, vague: Any | None = None) -> int:
        """Do nothing.

        Parameters
        ----------
        described, vague, gone
            Some values.
        """

    assert list(faults(careless)) == [
        "does not describe forgotten",
        "gives vague no type",
        "describes gone, which it does not take",
    ]
