"""Compare DC and AC flows with pandapower's own, on the networks that it ships.

pip install pandapower
python -m benchmarks.pandapower_flows
"""

import logging

import numpy as np
import pandapower
import pandapower.networks

from cases.arrays import Floats
from cases.loading import load_case
from sensitivities.models.dc import DC
from sensitivities.power_flow.newton import solve_power_flow

NETWORKS = (
    *("example_simple", "example_multivoltage", "mv_oberrhein", "iceland", "GBnetwork"),
    *("create_cigre_network_hv", "create_cigre_network_mv", "create_cigre_network_lv"),
    *("case9", "case14", "case24_ieee_rts", "case39", "case89pegase", "case118", "case145"),
    *("case300", "case1354pegase", "case1888rte"),
)


def largest_gap_mw(net: pandapower.pandapowerNet, from_mw: Floats) -> float:
    windings = net.res_trafo3w[["p_hv_mw", "p_mv_mw", "p_lv_mw"]].to_numpy().ravel()
    theirs = np.nan_to_num(np.r_[net.res_line.p_from_mw, net.res_trafo.p_hv_mw, windings])
    return float(np.abs(from_mw[: len(theirs)] - theirs).max())


def main() -> None:
    logging.disable(logging.WARNING)
    for name in NETWORKS:
        net = getattr(pandapower.networks, name)()
        case = load_case(net)
        pandapower.rundcpp(net)
        dc = largest_gap_mw(net, DC().linearise(case).point.from_mw)
        pandapower.runpp(net, init="dc")
        ac = largest_gap_mw(net, solve_power_flow(case).point.from_mw)
        print(f"{name:26}{len(case.buses):5} buses   DC {dc:.0e} MW   AC {ac:.0e} MW")


if __name__ == "__main__":
    main()
