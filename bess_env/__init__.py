"""Battery storage as a Gymnasium environment. Importing it registers the environments."""

import warnings
from typing import TYPE_CHECKING

import gymnasium

from bess_env.errors import InputError
from bess_env.lazy import lazy_exports

if TYPE_CHECKING:
    from bess_env.envs.conversion import ActionConverter
    from bess_env.envs.observations import OBSERVATION_NAMES
    from bess_env.envs.replay import BatteryReplayEnv
    from bess_env.envs.single import BatteryStorageEnv
    from bess_env.history import Fit, History, fit_scenario, join_history
    from bess_env.life import LifeCurve, estimate_life, load_life_curve
    from bess_env.reading import read_series
    from bess_env.resources.env import ResourceEnv
    from bess_env.resources.problem import ResourceProblem
    from bess_env.scenarios import (
        Battery,
        DeepDischarge,
        ForecastError,
        Market,
        Scenario,
        Site,
        bundled_scenarios,
        load_scenario,
        save_scenario,
    )
else:
    __getattr__ = lazy_exports(
        __name__,
        {
            "envs.conversion": ["ActionConverter"],
            "envs.observations": ["OBSERVATION_NAMES"],
            "envs.replay": ["BatteryReplayEnv"],
            "envs.single": ["BatteryStorageEnv"],
            "history": ["Fit", "History", "fit_scenario", "join_history"],
            "life": ["LifeCurve", "estimate_life", "load_life_curve"],
            "reading": ["read_series"],
            "resources.env": ["ResourceEnv"],
            "resources.problem": ["ResourceProblem"],
            "scenarios": [
                "Battery",
                "DeepDischarge",
                "ForecastError",
                "Market",
                "Scenario",
                "Site",
                "bundled_scenarios",
                "load_scenario",
                "save_scenario",
            ],
        },
    )

__all__ = [
    "OBSERVATION_NAMES",
    "ActionConverter",
    "Battery",
    "BatteryReplayEnv",
    "BatteryStorageEnv",
    "DeepDischarge",
    "Fit",
    "ForecastError",
    "History",
    "InputError",
    "LifeCurve",
    "Market",
    "ResourceEnv",
    "ResourceProblem",
    "Scenario",
    "Site",
    "bundled_scenarios",
    "estimate_life",
    "fit_scenario",
    "join_history",
    "load_life_curve",
    "load_scenario",
    "read_series",
    "save_scenario",
]

gymnasium.register(
    "BatteryStorage-v0",
    entry_point="bess_env.envs.single:BatteryStorageEnv",
    vector_entry_point="bess_env.envs.vector:BatteryStorageVectorEnv",
)
gymnasium.register(
    "BatterySuite-v0",
    entry_point="bess_env.suite.envs:BatterySuiteEnv",
    vector_entry_point="bess_env.suite.envs:BatterySuiteVectorEnv",
)
gymnasium.register(
    "BatterySuite-v1",
    entry_point="bess_env.suite.envs:BatterySuiteV1Env",
    vector_entry_point="bess_env.suite.envs:BatterySuiteV1VectorEnv",
)
# Gymnasium calls all but the latest version out of date, but `-v0` is a benchmark in its own right.
warnings.filterwarnings("ignore", ".*BatterySuite-v0 is out of date", DeprecationWarning)
gymnasium.register("BatteryReplay-v0", entry_point="bess_env.envs.replay:BatteryReplayEnv")
gymnasium.register("ScarceResource-v0", entry_point="bess_env.resources.env:ResourceEnv")
