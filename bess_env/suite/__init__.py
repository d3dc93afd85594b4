"""Endless generated tasks, each an ordinary `Scenario` with an exact optimum.

`BatterySuite-v0` plays them. Any change to the tasks or to their observation needs a `-v1`.
"""

from bess_env.suite.v0 import FAMILIES, OBSERVATION_NAMES, describe, parameters, task

ENV_ID = "BatterySuite-v0"
# In place of a scenario, this stands for the train split of all families.
SUITE = "suite"

__all__ = ["FAMILIES", "OBSERVATION_NAMES", "describe", "parameters", "task"]
