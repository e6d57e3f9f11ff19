"""PSS/E's contingency description files (.con), as far as they take out branches and machines."""

import os
import re
from pathlib import Path

import numpy as np

from cases.case import Case
from cases.contingencies import Contingency
from cases.errors import InputError, Problems, listing
from cases.formats.foreign.psse.records import read_lines, unquoted
from cases.names import find_file
from cases.references import Finder, UnknownError
from cases.spelling import quoted

MAX_LINE_CHARACTERS = 1000  # PSS/E's own are far shorter
_MAX_PROBLEMS = 20  # that one message lists
_WORD = r"""('[^']*'|"[^"]*"|\S+)"""
_OUT = "(?:OPEN|TRIP|DISCONNECT|REMOVE)"
_BRANCH = re.compile(
    rf"{_OUT} (BRANCH|LINE|THREEWINDING) (?:FROM|AT) BUS {_WORD} TO BUS {_WORD}"
    rf"(?: TO BUS {_WORD})?(?: (?:CIRCUIT|CKT) {_WORD})?",
    re.IGNORECASE,
)
_MACHINE = re.compile(rf"{_OUT} (?:MACHINE|UNIT) {_WORD} (?:FROM|AT) BUS {_WORD}", re.IGNORECASE)
_COMMENT = re.compile(r"""('[^']*'|"[^"]*")|/.*|^\s*COM\b.*""", re.IGNORECASE)


def is_contingency_file(source: object) -> bool:
    """Whether an input is the path of a .con file."""
    return isinstance(source, str | os.PathLike) and os.fspath(source).lower().endswith(".con")


def read_contingency_file(case: Case, source: str | Path) -> tuple[Contingency, ...]:
    """The contingencies in a .con file. Any line that is not understood is refused."""
    reader, problems = _StatementReader(case), Problems()
    for number, line in enumerate(read_lines(find_file(source)), 1):
        try:
            if len(line) > MAX_LINE_CHARACTERS:
                raise UnknownError(
                    f"it has over {MAX_LINE_CHARACTERS:,} characters; check the file"
                )
            if text := " ".join(_COMMENT.sub(lambda found: found[1] or "", line).split()):
                reader.read(text)
        except UnknownError as error:
            problems.add(f"{source}, line {number}: {str(error).rstrip('.')}.")
            if len(problems) == _MAX_PROBLEMS:
                break
    problems.check()
    if reader.name is not None:
        raise InputError(f"{source} stops inside contingency {reader.name}; is it cut short?")
    if not reader.finished:
        raise InputError(f"{source} lists no contingency; check the file.")
    return tuple(reader.finished.values())


class _StatementReader:
    """Takes a file's statements in turn. `name` is that of the contingency that is open."""

    def __init__(self, case: Case) -> None:
        self.case = case
        self.buses, self.branches, self.units = (
            Finder(case, noun) for noun in ("bus", "branch", "generator")
        )
        self.finished: dict[str, Contingency] = {}
        self.name: str | None = None
        self.statements = 0
        self.lost_branches: list[int] = []
        self.lost_units: list[int] = []

    def read(self, text: str) -> None:
        """Take one statement."""
        keyword, _, rest = text.partition(" ")
        if keyword.upper() == "CONTINGENCY":
            self._start(unquoted(rest) or f"contingency {len(self.finished) + 1}")
        elif keyword.upper() == "END":
            self._end()
        else:
            self.statements += 1
            self._lose(text)

    def _start(self, name: str) -> None:
        unended, self.name = self.name, name
        self.lost_branches, self.lost_units, self.statements = [], [], 0
        if unended is not None:
            raise UnknownError(f"contingency {unended} has no END; add one")
        if name in self.finished:
            raise UnknownError(f"there is a second contingency {quoted(name)}; rename it")

    def _end(self) -> None:
        name, self.name = self.name, None
        if name is not None and not self.statements:
            raise UnknownError(f"contingency {name} loses nothing; remove it")
        if name is not None and (self.lost_branches or self.lost_units):
            branches = tuple(sorted(k + 1 for k in self.lost_branches))
            self.finished[name] = Contingency(name, branches, tuple(k + 1 for k in self.lost_units))

    def _lose(self, text: str) -> None:
        branch, machine = _BRANCH.fullmatch(text), _MACHINE.fullmatch(text)
        if self.name is not None and branch:
            kind, *ends, circuit = branch.groups()
            buses = [self._bus(end) for end in ends if end]
            rows = self._branches(buses, unquoted(circuit or "1"))
            self.lost_branches += rows[:1] if kind.upper() == "THREEWINDING" else rows
        elif self.name is not None and machine:
            self.lost_units.append(self._machine(self._bus(machine[2]), unquoted(machine[1])))
        else:
            raise UnknownError(
                f"{quoted(text)} is not read. Between CONTINGENCY and END, write OPEN BRANCH FROM "
                "BUS 1 TO BUS 2 CKT 1, or REMOVE MACHINE 1 FROM BUS 3"
            )

    def _bus(self, word: str) -> int:
        return int(self.case.buses.number[self.buses.find(unquoted(word))])

    def _branches(self, buses: list[int], circuit: str) -> list[int]:
        """The branch between two buses, or the three windings between three, in their order."""
        if len(buses) == 2:
            return [self.branches.between(buses[0], buses[1], circuit, only_ids=True).position]
        branches = self.case.branches
        for rows in self.branches.windings.values():
            winding_at = dict(zip(branches.from_bus[rows].tolist(), rows, strict=True))
            if (
                set(winding_at) == set(buses)
                and branches.circuit[rows[0]].upper() == circuit.upper()
            ):
                return [winding_at[bus] for bus in buses]
        raise UnknownError(
            f"the case has no three-winding transformer {circuit} at buses {listing(buses)}"
        )

    def _machine(self, bus: int, machine: str) -> int:
        """By its id. In a case without ids, the units of a bus are counted from 1."""
        if (position := self.units.machine(bus, machine)) is not None:
            return position
        there = np.flatnonzero(self.case.generators.bus == bus)
        has_ids = any(name.startswith(f"{bus}-") for name in self.case.generators.name[there])
        if not has_ids and machine in map(str, range(1, len(there) + 1)):
            return int(there[int(machine) - 1])
        raise UnknownError(f"the case has no machine {quoted(machine)} at bus {bus}; check its id")
