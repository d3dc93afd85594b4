"""What a problem is made of, and its files."""

from bess_env.scenarios.battery import Battery, DeepDischarge
from bess_env.scenarios.market import ForecastError, Market
from bess_env.scenarios.scenario import Scenario
from bess_env.scenarios.site import Site
from bess_env.scenarios.toml_files import (
    ScenarioSource,
    bundled_scenarios,
    load_scenario,
    save_scenario,
)

__all__ = [
    "Battery",
    "DeepDischarge",
    "ForecastError",
    "Market",
    "Scenario",
    "ScenarioSource",
    "Site",
    "bundled_scenarios",
    "load_scenario",
    "save_scenario",
]
