"""`--help`: a command's flags by topic, and then examples."""

from typing import Any

from typer.core import TyperCommand

# A flag takes its place by being named here, in any command. The rest come under "Other".
TOPICS = {
    "Output": "out json coordinates hubs",
    "Real time alone": (
        "real_time_loads real_time_availability real_time_outages real_time_minutes "
        "real_time_sensitivities real_time_measurements real_time_channels"
    ),
    "The stream": "stream every seconds serve send_to phasors idcode port host",
    "The true network": "true_network true_outage true_model",
    "What-ifs": "outage rating load_scale",
    "Time": "series start hours loads regions availability outages minutes time_zone ramps "
    "look_ahead",
    "Commitment": "commit gap pricing commitment",
    "Offers and resources": "offers bids storage reserves links",
    "Security and limits": (
        "security contingencies unsecurable emergency_factor ac_security ratings reactive_limits "
        "interfaces angle_limit angle_bounds reclose extend"
    ),
    "Sensitivities": "sensitivities isf loss_factors angle_factors lodf loaf reference rounds",
    "Measurements": (
        "measurements channels estimator window forgetting pmus weights order sparsity residual_mw"
    ),
    "Long runs": "workers scheduler block_hours checkpoint",
    "Penalties and solver": (
        "flow_penalty angle_penalty balance_penalty ramp_penalty reserve_penalty time_limit solver"
    ),
}
_MIN_GROUPED = 12  # fewer flags than this read at a glance
# A flag of these commands that has the name of a flag of `clear`, but not its meaning.
_OWN_MEANING = {"factors": ("outages",), "simulate": ("outage", "pmus"), "place": ("pmus",)}

EXAMPLES = {
    "clear": {
        "One interval, N-1 secure, with its files": "ieee118-congested --out base",
        "A real day, as one workbook": "RTS-GMLC --start 2020-07-15 --hours 24 --out day.xlsx",
        "A saved run again, with one flag changed": "base/run.toml --sensitivities dc",
    },
    "operate": {
        "A real day, day-ahead and then in real time": "RTS-GMLC --start 2020-07-15 --hours 24",
        "Who pays for a trip": "ieee39 --loads day.csv --real-time-outages trip.csv --out trip",
    },
    "compare": {
        "What losing a line costs, and who pays": "ieee118-congested --outage 49-66-2",
        "What a higher rating would save in a saved run": "base --rating 8=250",
        "AC against DC": "ieee118-congested --sensitivities ac,dc --out both",
        "A result against an operator's prices": "day lmp.csv",
    },
    "explain": {
        "Why a price is what it is": "day --bus 309 --interval 18:00",
        "Why a unit is on or off": "day --generator 101_CT_1 --interval 18:00",
    },
    "screen": {"Every outage at a saved dispatch, the worst checked in AC": "base --verify 10"},
    "factors": {"Shift factors of two branches": "ieee118 --branches 8,31 --tables isf --out isf"},
    "research": {"The ISFs that name no slack": "generalized-isfs three-bus --out general"},
    "place": {"Two more PMUs, beside one at bus 16": "ieee39 --pmus 2 --existing 16"},
    "simulate": {
        "A line opens at frame 300": "ieee39 --outage 23@300 --out pmu.csv",
        "The same as a C37.118 stream": "ieee39 --outage 23@300 --pmus 0.3 --serve 4712",
    },
    "watch": {"Live prices, with a page": "ieee39 --stream tcp://127.0.0.1:4712 --port 8000"},
    "record": {"A minute of a stream": "--stream tcp://127.0.0.1:4712 --seconds 60 --out pmu.csv"},
    "detect": {"What the case is missing": "ieee39 --measurements pmu.csv"},
}


class CommandWithTopics(TyperCommand):
    """A command whose help follows `TOPICS` and `EXAMPLES`."""

    def format_options(self, ctx: Any, formatter: Any) -> None:
        topic_of = {name: topic for topic, names in TOPICS.items() for name in names.split()}
        parameters = self.get_params(ctx)
        groups: dict[str, list] = {title: [] for title in ("Arguments", "Options", *TOPICS)}
        if len(parameters) < _MIN_GROUPED:
            topic_of = {}
        for name in _OWN_MEANING.get(self.name or "", ()):
            topic_of.pop(name, None)
        rest = "Other" if self.name in ("clear", "compare", "watch") else "Options"
        for parameter in parameters:
            if (record := parameter.get_help_record(ctx)) is None:
                continue
            title = topic_of.get(parameter.name or "", rest)
            if parameter.param_type_name == "argument":
                title = "Arguments"
            groups.setdefault(title, []).append(record)
        for title, records in groups.items():
            if records:
                with formatter.section(title):
                    formatter.write_dl(records)

    def format_epilog(self, ctx: Any, formatter: Any) -> None:
        if examples := EXAMPLES.get(self.name or ""):
            with formatter.section("Examples"):
                for purpose, arguments in examples.items():
                    formatter.write(f"  # {purpose}\n  gridclear {self.name} {arguments}\n")
