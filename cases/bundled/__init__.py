"""The small cases that ship with gridclear. README.md gives their credits and terms."""

from pathlib import Path

DESCRIPTIONS = {
    "three-bus": "The ring in Chen et al., Generalized Injection Shift Factors",
    "pjm5": "PJM 5-bus example (Li and Bo); congested, with linear offers",
    "six-bus": "Wood and Wollenberg's 6-bus system as changed in Van Horn's dissertation",
    "wecc9": "WECC 3-machine 9-bus system",
    "ieee14": "IEEE 14-bus system; no line limits",
    "ieee39": "New England 39-bus system",
    "rts-gmlc": "RTS-GMLC (DOE/NREL/Alliance); stepped offers, ramps and an HVDC link",
    "ieee118": "IEEE 118-bus system; no line limits",
    "ieee118-congested": "IEEE 118-bus system with the seven limits of Van Horn's dissertation",
    "ieee300": "IEEE 300-bus system; no line limits",
}

FILES = {name: Path(__file__).with_name(f"{name}.m") for name in DESCRIPTIONS}

# These are unchanged copies, so MATPOWER's names for them work without MATPOWER installed.
MATPOWER_NAMES = {
    "case5": "pjm5",
    "case9": "wecc9",
    "case14": "ieee14",
    "case39": "ieee39",
    "case118": "ieee118",
    "case300": "ieee300",
    "case_RTS_GMLC": "rts-gmlc",
}
