"""Markets of one bus, written as briefly as they can be said."""

from dataclasses import fields

import numpy as np
import pandas as pd

import gridclear as gc


def unit(max_mw, price, no_load=0.0, **columns):
    return {"max_mw": max_mw, "offer": gc.Polynomial((no_load, price)), **columns}


def one_bus(*units, **parts):
    defaults = {spec.name: spec.default for spec in fields(gc.Generators)}
    names = {name for each in units for name in each}
    columns = {name: [each.get(name, defaults[name]) for each in units] for name in names}
    return gc.Case(
        buses=gc.Buses(number=[1], type=3, load_mw=50),
        branches=gc.Branches(from_bus=[], to_bus=[], reactance_pu=[]),
        generators=gc.Generators(bus=np.ones(len(units)), **columns),
        **parts,
    )


def loads(*mw):
    return pd.DataFrame({"interval": np.arange(1, len(mw) + 1), "load_mw": mw})


def commit(case, *load_mw, **options):
    options = {"minutes": 60, "commit": True, "gap": 0} | options
    return gc.clear(case, "dc", loads=loads(*load_mw), **options)


def of_unit(result, number, column="mw"):
    table = result.dispatch
    return table[column][table.index.get_level_values(-1) == number].tolist()
