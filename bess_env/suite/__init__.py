"""Endless generated tasks, each an ordinary `Scenario` with an exact optimum.

`BatterySuite-v0` plays them. Any change to the tasks or to their observation needs a `-v1`.
"""

from bess_env.suite.families import FAMILIES, describe
from bess_env.suite.observations import OBSERVATION_NAMES
from bess_env.suite.tasks import parameters, task

ENV_ID = "BatterySuite-v0"
# In place of a scenario, this stands for the train split of all families.
SUITE = "suite"

__all__ = ["FAMILIES", "OBSERVATION_NAMES", "describe", "parameters", "task"]
