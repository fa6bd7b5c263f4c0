"""The groups of settings, in the order that ``--help`` and the manual show them."""

from drpo_zipline.settings.base import Settings
from drpo_zipline.settings.benchmark import BenchmarkSettings
from drpo_zipline.settings.estimation import CalibrationSettings, EstimationSettings
from drpo_zipline.settings.mandate import MandateSettings
from drpo_zipline.settings.models import CardinalitySettings, ModelSettings, PreferenceSettings
from drpo_zipline.settings.schedule import ScheduleSettings
from drpo_zipline.settings.solver import SolverSettings
from drpo_zipline.settings.trading import ScoringSettings, TradingSettings

GROUPS: tuple[type[Settings], ...] = (
    ModelSettings,
    CardinalitySettings,
    MandateSettings,
    ScheduleSettings,
    EstimationSettings,
    CalibrationSettings,
    PreferenceSettings,
    SolverSettings,
    TradingSettings,
    ScoringSettings,
    BenchmarkSettings,
)
