"""PowerWorld's auxiliary (.aux) and binary (.pwb) cases. Their costs are not read."""

import re
from collections.abc import Iterator
from pathlib import Path

from cases.case_file import read_bytes, read_text
from cases.errors import InputError, listing
from cases.formats.foreign.adapter import draft_of, parse
from cases.formats.foreign.draft import Draft, Row

_IGNORED = re.compile(r'(?is)("[^"\n]*+")|//[^\n]*+|<SUBDATA\b.*?(?:</SUBDATA>|\Z)')
_BLOCK = re.compile(r'(?m)^[ \t]*+(\w++)\s*+\(([^(){}]*+)\)\s*+\{((?:"[^"\n]*+"|[^{}"]++)*+)\}')
_VALUE = re.compile(r'"(?:[^"\n]|"")*+"|[^\s,]+')
_UNREAD = re.compile(r"PowerWorld \.aux DATA (\S+) has")
# PowerWorld ignores the case of a field's name. powerio reads any other spelling than these as 0.
_SPELLINGS = {
    name.lower(): name
    for names in (
        "BusNum Number BusName Name BusName_NomVolt BusCat BusSlack Slack BusPUVolt Vpu BusAngle",
        "Vangle BusNomVolt NomkV AreaNum AreaNumber ZoneNum ZoneNumber ID Status LoadID LoadStatus",
        "LoadMW LoadMVR LoadSMW LoadSMVR LoadIMW LoadIMVR LoadZMW LoadZMVR SMW SMvar IMW IMvar ZMW",
        "ZMvar ShuntID SSStatus SSNMW SSNMVR MWNom MvarNom GenID GenStatus GenMW GenMWSetPoint",
        "MWSetPoint GenMVR GenMvrSetPoint MvarSetPoint GenMWMax MWMax GenMWMin MWMin GenMVRMax",
        "MvarMax GenMVRMin MvarMin GenVoltSet VoltSet GenMVABase MVABase BusNumFrom BusNumTo",
        "LineCircuit Circuit BranchDeviceType LineStatus LineR LineX LineC R X B Rxfbase Xxfbase",
        "Bxfbase LineTap Tapxfbase LinePhase Phase LineAMVA LineBMVA LineCMVA LimitMVAA LimitMVAB",
        "LimitMVAC",
    )
    for name in names.split()
}
_LOSS_SHARES = (-0.001, 0.1)  # of the load: the range of losses in a solved case
_MAGNETISING = ("gmagxfbase", "bmagxfbase", "gxfbase", "xfmagnetizingg", "xfmagnetizingb", "lineg")
# The spellings of a branch's from bus, to bus and circuit.
_BRANCH_KEY = (
    ("busnum", "busnumfrom", "busname_nomvolt"),
    ("busnum:1", "busnumto", "busname_nomvolt:1"),
    ("linecircuit", "circuit"),
)


def read_pwb(path: Path, source: str) -> Draft:
    """A binary case. Its layout is not published, so what powerio decodes must add up."""
    draft = draft_of(parse(read_bytes(path), "pwb", source), source)
    output = sum(unit["output_mw"] for unit in draft.generators if unit["in_service"])
    load = sum(bus.get("load_mw", 0) + bus.get("shunt_mw", 0) for bus in draft.buses.values())
    loads = [bus["load_mw"] for bus in draft.buses.values() if bus.get("load_mw")]
    are_alike = len(loads) > 3 and len(set(loads)) == 1  # as when a constant is taken for the MW
    if are_alike or not _LOSS_SHARES[0] * load <= output - load <= _LOSS_SHARES[1] * load:
        raise InputError(
            f"{source} cannot be decoded with confidence: it seems to have {load:,.0f} MW of load "
            f"and {output:,.0f} MW of output. Save it from PowerWorld as a .raw or .aux file."
        )
    draft.warn(f"the .pwb layout is not published; check that the load is {load:,.1f} MW.")
    return draft


def read_aux(path: Path, source: str) -> Draft:
    """An auxiliary file that holds a whole network."""
    original = read_text(path).replace("\r", "\n")
    text = _BLOCK.sub(_respelled, _IGNORED.sub(lambda found: found[1] or "", original))
    network = parse(text.encode(), "powerworld", source)
    if unread := [found[1] for found in map(_UNREAD.match, network["findings"]) if found]:
        others = [finding for finding in network["findings"] if not _UNREAD.match(finding)]
        network["findings"] = [*others, f"these objects are left out: {listing(unread, 40)}"]
    records = list(_records(text))
    stated = [row["valuefield"] for _, row in records if row.get("variablename") == "MVABase"]
    stated = stated or re.findall(r"(?m)^// baseMVA (\S+)", original)
    network["base_mva"] = stated[0] if stated else 100  # PowerWorld's default
    draft = draft_of(network, source)
    branches: dict[tuple[str, ...], Row] = {}
    for number, (kind, row) in enumerate(records):
        key = tuple(_first(row, *names) for names in _BRANCH_KEY)
        if kind == "branch" or (kind == "transformer" and key in branches):
            branches.setdefault(key if any(key) else (str(number),), {}).update(row)
    for branch, row in zip(draft.branches, branches.values(), strict=True):
        _complete_branch(draft, branch, row)
    if any(float(row.get(name) or 0) for row in branches.values() for name in _MAGNETISING):
        draft.warn("branch conductances and magnetising admittances are left out.")
    return draft


def _respelled(block: re.Match[str]) -> str:
    header = re.sub(r"\w+", lambda word: _SPELLINGS.get(word[0].lower(), word[0]), block[2])
    return f"{block[1]} ({header})\n{{\n{block[3]}\n}}"


def _records(text: str) -> Iterator[tuple[str, Row]]:
    """The object type and the fields, in lower case, of each record that powerio falls short on."""
    for word, header, body in _BLOCK.findall(text):
        kind, names = word.lower(), header.lower()
        if kind == "data":  # the older form: DATA (type, [fields], ...)
            kind, names = names.partition(",")[0].strip(), re.split(r"[\[\]]", names + "[")[1]
        if kind in ("branch", "transformer", "sim_solution_options_value"):
            fields = [name.strip() for name in names.split(",")]
            values = [value.strip('" ') for value in _VALUE.findall(body)]
            for start in range(0, len(values), len(fields)):
                yield kind, dict(zip(fields, values[start : start + len(fields)], strict=True))


def _first(row: Row, *names: str) -> str:
    """The value of the first of these fields that the row fills; "" if it fills none."""
    return next((row[name] for name in names if row.get(name)), "")


def _complete_branch(draft: Draft, branch: Row, row: Row) -> None:
    """powerio takes data on a transformer's own base as it stands, and drops an untyped tap."""
    place = f"{draft.source}: branch {branch['from_bus']}-{branch['to_bus']}"
    if not _first(row, "linex", "x", "linex:1", "xxfbase"):
        raise InputError(f"{place} has no reactance; export its field LineX too.")
    if (tap := float(_first(row, "linetap", "tap", "linetap:1", "tapxfbase") or 1)) != 1:
        branch["tap"] = tap
    if _first(row, "linex", "x"):
        return
    fixed = ("tapfixedfrom", "tapfixedto", "xffixedtap", "xffixedtap:1")
    ratios = [float(row.get(name) or 1) for name in fixed]
    for end, older in (("from", "xfnominalkv"), ("to", "xfnominalkv:1")):
        nominal = draft.buses[branch[f"{end}_bus"]]["base_kv"] or 1
        ratios.append(float(_first(row, f"xfnomkvbase{end}", older) or nominal) / nominal)
    to_system = draft.base_mva / float(row.get("xfmvabase") or draft.base_mva)
    if any(abs(ratio - 1) > 1e-6 for ratio in ratios) or (to_system != 1 and "xxfbase" not in row):
        raise InputError(f"{place} is given on bases of its own; save the case as PSS/E RAW.")
    branch["resistance_pu"] *= to_system
    branch["reactance_pu"] *= to_system
    branch["charging_pu"] /= to_system
