"""An audit of a clearing from its tables alone. It shares no code with the formulation.

Every clearing passes the audit without a network before it is published. With a network, the
flows are also solved afresh, and in DC every outage is really taken out, one at a time.
"""

from cases.errors import require_choice
from market.audit.replay import replay_problems
from market.audit.tables import table_problems
from market.clearing import Clearing


def check_clearing(clearing: Clearing, network: str | None = None) -> list[str]:
    """What is wrong with a clearing; nothing, if all is well. `network` is None, `dc` or `ac`."""
    if network is None:
        return table_problems(clearing)
    require_choice("network", network, ("dc", "ac"))
    return [*table_problems(clearing), *replay_problems(clearing, network)]
