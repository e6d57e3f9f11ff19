"""plotly.js as the plotly package ships it, with two edits that let a browser start it sooner.

Each edit is made only where the bundle has the expected form. Without it, a page is just slower.
"""

import re
from functools import cache

TRACE_TYPES = ("bar", "heatmap")  # that the reports draw, beside scatter, which is built in

_WRAPPED = re.compile(
    r'(/\*\*.*?\*/).{0,400}?"use strict";var Plotly=\(\(\)=>\{(.*)\nreturn Plotly;\n\}\)\);\s*',
    re.DOTALL,
)
_ALL_TRACE_TYPES = re.compile(r"\.register\(\[((?:[\w$]+\(\),){30,}[\w$]+\(\))\]\)")
# Given a loader for each type of trace, loads them in turn until the wanted ones are there.
_LOAD_WANTED = (
    "(loaders=>{const found=[];for(const load of loaders){found.push(load());"
    f"if({list(TRACE_TYPES)}.every(name=>found.some(each=>each.name===name)))break}}return found}})"
)


@cache
def plotly_script() -> str:
    """The script, with its licence at the top."""
    from plotly.offline import get_plotlyjs

    return _with_few_trace_types(_unwrapped(str(get_plotlyjs())))


def _unwrapped(bundle: str) -> str:
    """Chromium parses all 5 MB again for each arrow function around them, but not for this one."""
    found = _WRAPPED.fullmatch(bundle)
    return f'{found[1]}\n"use strict";var Plotly=(function(){{{found[2]}' if found else bundle


def _with_few_trace_types(bundle: str) -> str:
    """Setting up maps, 3D and the other types that no report draws takes a quarter of the start."""
    return _ALL_TRACE_TYPES.sub(
        lambda found: f".register({_LOAD_WANTED}([{found[1].replace('()', '')}]))", bundle
    )
