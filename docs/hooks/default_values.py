"""A griffe extension that shows a parameter's default as its value, not as the source spells it.

`security: str = Settings.security` is then shown as `security: str = 'all'`.
"""

from griffe import (
    Class,
    Expr,
    ExprAttribute,
    ExprCall,
    ExprName,
    Extension,
    Function,
    Module,
    dynamic_import,
)


class DefaultValues(Extension):
    def on_package(self, *, pkg: Module, **_: object) -> None:
        show_values_in(pkg)


def show_values_in(parent: Module | Class) -> None:
    for member in parent.members.values():
        if isinstance(member, Module | Class):
            show_values_in(member)
        elif isinstance(member, Function):
            for parameter in member.parameters:
                parameter.default = value_of(parameter.default)


def value_of(default: str | Expr | None) -> str | Expr | None:
    if isinstance(default, ExprCall) and default.canonical_path == "cases.element_table.column":
        _dtype, *stated = default.arguments
        return value_of(stated[0]) if stated else None
    if isinstance(default, ExprName | ExprAttribute) and "." in default.canonical_path:
        value = dynamic_import(default.canonical_path)
        if isinstance(value, str | int | float | tuple):
            return repr(value)
    return default
