"""Endless generated tasks, each an ordinary `Scenario` with an exact optimum.

The names here are those of `BatterySuite-v0`, and `v1` has those of `BatterySuite-v1`. Any change
to a suite's tasks or to its observation needs a new version.

- What a task is: `ranges` and `families` say what is drawn, `generator` makes a site of the draws,
  and `tasks` a scenario of that. `scenario_family` and `listed` take scenarios as they are given.
- Playing it: `episodes` advances a `batch` of tasks for `envs`, with rewards in a `reward_scale`.
- What the agent sees: `observations` in `-v0`; `blind` and `tracks` in `-v1`.
- The frozen tables: `v0` and `v1_families`.
"""

from bess_env.suite import v1
from bess_env.suite.v0 import FAMILIES, OBSERVATION_NAMES, describe, parameters, task

ENV_ID = "BatterySuite-v0"
# In place of a scenario, this stands for the train split of all families.
SUITE = "suite"

__all__ = ["FAMILIES", "OBSERVATION_NAMES", "describe", "parameters", "task", "v1"]
