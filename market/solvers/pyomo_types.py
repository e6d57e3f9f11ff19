"""Names for the Pyomo objects that the market passes about. Pyomo ships no types of its own."""

from collections.abc import Sequence
from typing import TypeAlias

from pyomo.core import Var
from pyomo.core.base.var import VarData
from pyomo.core.expr.numvalue import NumericValue

Term: TypeAlias = NumericValue | float  # a number, a variable, a parameter or an expression in them
Variables: TypeAlias = Var | Sequence[VarData]  # all the members of a Var, or a list of some
