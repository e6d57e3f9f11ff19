"""MATPOWER's column constants, and which column holds which part of a `Case`."""


def _numbered(names: str, first: int = 1) -> dict[str, int]:
    return {name: number for number, name in enumerate(names.split(), first)}


# Each in the order that the MATPOWER function returns them, which is not always column order.
INDEX_LISTS = {
    "idx_bus": _numbered("PQ PV REF NONE")
    | _numbered("BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN")
    | _numbered("LAM_P LAM_Q MU_VMAX MU_VMIN", 14),
    "idx_brch": _numbered("F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS")
    | _numbered("PF QF PT QT MU_SF MU_ST", 14)
    | _numbered("ANGMIN ANGMAX", 12)
    | _numbered("MU_ANGMIN MU_ANGMAX", 20),
    "idx_gen": _numbered("GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN")
    | _numbered("MU_PMAX MU_PMIN MU_QMAX MU_QMIN", 22)
    | _numbered("PC1 PC2 QC1MIN QC1MAX QC2MIN QC2MAX RAMP_AGC RAMP_10 RAMP_30 RAMP_Q APF", 11),
    "idx_cost": _numbered("PW_LINEAR POLYNOMIAL") | _numbered("MODEL STARTUP SHUTDOWN NCOST COST"),
    "idx_ct": _numbered("CT_LABEL CT_PROB CT_TABLE")
    | _numbered("CT_TBUS CT_TGEN CT_TBRCH CT_TAREABUS CT_TAREAGEN CT_TAREABRCH")
    | _numbered("CT_ROW CT_COL CT_CHGTYPE", 4)
    | _numbered("CT_REP CT_REL CT_ADD")
    | _numbered("CT_NEWVAL", 7)
    | _numbered("CT_TLOAD CT_TAREALOAD", 7)
    | _numbered("CT_LOAD_ALL_PQ CT_LOAD_FIX_PQ CT_LOAD_DIS_PQ")
    | _numbered("CT_LOAD_ALL_P CT_LOAD_FIX_P CT_LOAD_DIS_P", 4)
    | _numbered("CT_TGENCOST CT_TAREAGENCOST", 9)
    | {"CT_MODCOST_F": -1, "CT_MODCOST_X": -2},
}
INDEX = {name: number for names in INDEX_LISTS.values() for name, number in names.items()}
DCLINE_INDEX = _numbered(
    "F_BUS T_BUS BR_STATUS PF PT QF QT VF VT PMIN PMAX QMINF QMAXF QMINT QMAXT LOSS0 LOSS1"
)

# The 1-based column of each field of `Buses`, `Generators`, `Branches` and `Links`.
COLUMNS = {
    "bus": _numbered(
        "number type load_mw load_mvar shunt_mw shunt_mvar area voltage_pu angle_deg base_kv "
        "zone max_voltage_pu min_voltage_pu"
    ),
    "gen": _numbered(
        "bus output_mw output_mvar max_mvar min_mvar voltage_pu base_mva in_service max_mw min_mw"
    )
    | _numbered("ramp_mw_per_min ramp_10_mw ramp_30_mw", INDEX["RAMP_AGC"]),
    "branch": _numbered(
        "from_bus to_bus resistance_pu reactance_pu charging_pu rate_a_mw rate_b_mw rate_c_mw "
        "tap shift_deg in_service min_angle_deg max_angle_deg"
    ),
    "dcline": _numbered("from_bus to_bus in_service flow_mw")
    | _numbered("from_voltage_pu to_voltage_pu min_mw max_mw", DCLINE_INDEX["VF"])
    | _numbered("fixed_loss_mw loss_rate", DCLINE_INDEX["LOSS0"]),
}
# What version 1 of the format has, and so what every file must.
MIN_COLUMNS = {"bus": 13, "gen": 10, "branch": 11, "dcline": 17}

# Lists of text beside the tables: the field, then the table and the column that it fills.
NAME_LISTS = {
    "bus_name": ("bus", "name"),
    "branch_name": ("branch", "name"),
    "gen_name": ("gen", "name"),
    "genfuel": ("gen", "fuel"),
}
