"""Real-time electricity market clearing, from a network model or from PMU measurements.

    import gridclear as gc

    result = gc.clear("ieee118-congested", angle_limit=20)
    result.prices

Only the names imported below are public. Each is loaded on first use.
"""

from typing import TYPE_CHECKING

from gridclear.lazy import lazy_exports
from gridclear.own_packages import claim_package_names

# The export table. Type checkers read it as imports, and `lazy_exports` reads it at run time.
# No module of this package may share a name with an export, or it would hide the export.
if TYPE_CHECKING:
    from cases.case import Case as Case
    from cases.contingencies import Contingency as Contingency
    from cases.elements import Branches as Branches
    from cases.elements import Buses as Buses
    from cases.elements import Interface as Interface
    from cases.elements import Links as Links
    from cases.elements import ReserveZone as ReserveZone
    from cases.elements import Storage as Storage
    from cases.errors import GridclearError as GridclearError
    from cases.errors import InputError as InputError
    from cases.errors import SolveError as SolveError
    from cases.generators import Generators as Generators
    from cases.loading import bundled_cases as bundled_cases
    from cases.loading import load_case as load_case
    from cases.loading import write_case as write_case
    from cases.offers import Piecewise as Piecewise
    from cases.offers import Polynomial as Polynomial
    from cases.series import Series as Series
    from cases.tables.operators.prices import read_prices as read_prices
    from gridclear import plots as plots
    from gridclear import research as research
    from gridclear.broadcasting import serve as serve
    from gridclear.capturing import record as record
    from gridclear.clearing import clear as clear
    from gridclear.comparing import compare as compare
    from gridclear.detecting import detect as detect
    from gridclear.explaining import explain as explain
    from gridclear.factoring import factors as factors
    from gridclear.mixing import Mixed as Mixed
    from gridclear.operating import operate as operate
    from gridclear.placing import place_pmus as place_pmus
    from gridclear.replaying import replay as replay
    from gridclear.results.comparison import Comparison as Comparison
    from gridclear.results.detection import Detection as Detection
    from gridclear.results.explanation import Explanation as Explanation
    from gridclear.results.explanation import UnitExplanation as UnitExplanation
    from gridclear.results.factor_tables import FactorTables as FactorTables
    from gridclear.results.live_update import LiveUpdate as LiveUpdate
    from gridclear.results.loading import load_result as load_result
    from gridclear.results.operation import Operation as Operation
    from gridclear.results.placement import Placement as Placement
    from gridclear.results.price_comparison import PriceComparison as PriceComparison
    from gridclear.results.result import Result as Result
    from gridclear.results.screening import Screening as Screening
    from gridclear.screening import screen as screen
    from gridclear.simulating import simulate as simulate
    from gridclear.studies.definition.loading import bundled_studies as bundled_studies
    from gridclear.studies.definition.study import Study as Study
    from gridclear.studies.outcome.result import StudyResult as StudyResult
    from gridclear.studying import study as study
    from gridclear.tracking import Tracker as Tracker
    from gridclear.watching import Watch as Watch
    from gridclear.watching import watch as watch
    from market.settlement import Settlement as Settlement
    from market.two_settlement import JointSettlement as JointSettlement
    from sensitivities.given.arrays import Arrays as Arrays
    from sensitivities.measured import Measured as Measured
    from sensitivities.measurements.reading import read_measurements as read_measurements
    from sensitivities.measurements.reading import stream_measurements as stream_measurements
    from sensitivities.measurements.reading import write_measurements as write_measurements
    from sensitivities.measurements.recording import Recording as Recording
    from sensitivities.models.ac import AC as AC
    from sensitivities.models.dc import DC as DC
    from sensitivities.models.dc_losses import DCLosses as DCLosses
    from sensitivities.provider import Linearisation as Linearisation
    from sensitivities.provider import OperatingPoint as OperatingPoint
    from sensitivities.provider import Provider as Provider
    from sensitivities.regression.frame_by_frame import Recursive as Recursive

    __version__: str
else:
    claim_package_names()
    __all__, __getattr__, __dir__ = lazy_exports(__name__)
