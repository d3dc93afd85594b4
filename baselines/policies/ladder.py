"""The reference policies by name."""

from typing import Literal, get_args

from baselines.battery.discharge_policy import DischargePolicy
from baselines.battery.solution import cached_solution
from baselines.policies.hand_rules import RulePolicy
from baselines.policies.mpc import MpcPolicy, TwoStateMpcPolicy
from baselines.policies.peak_target import tuned_peak_target
from baselines.policies.self_consumption import self_consumption, tuned_nightly_charge
from baselines.policies.simple import IdlePolicy, RandomPolicy, TimetablePolicy
from baselines.policies.threshold import tuned_thresholds
from baselines.policies.throughput_price import tuned_throughput_price
from bess_env.envs.conversion import ActionMode
from bess_env.errors import InputError, require_choice
from bess_env.model.tables import tabulate
from bess_env.scenarios import Scenario, ScenarioSource, load_scenario

PolicyName = Literal[
    "idle",
    "random",
    "timetable",
    "threshold",
    "self_consumption",
    "nightly_charge",
    "peak_target",
    "throughput_price",
    "mpc",
    "optimal",
]
POLICY_NAMES: tuple[PolicyName, ...] = get_args(PolicyName)
RULES = ("threshold", "self_consumption", "nightly_charge", "peak_target", "throughput_price")
_TUNED_RULES = {
    "threshold": tuned_thresholds,
    "nightly_charge": tuned_nightly_charge,
    "peak_target": tuned_peak_target,
}


def policy_names(scenario: Scenario) -> tuple[PolicyName, ...]:
    """The reference policies that apply to a scenario."""
    return tuple(name for name in POLICY_NAMES if not _unmet_need(name, scenario))


def _unmet_need(name: PolicyName, scenario: Scenario) -> str | None:
    """Why a policy does not apply to a scenario, if it does not."""
    if name in ("self_consumption", "nightly_charge") and scenario.site is None:
        return (
            "follows a site's load and solar, but this scenario is a market. "
            "Use a site, such as 'home'."
        )
    if name == "peak_target" and "peak" not in scenario.second_state:
        return "needs a site with a peak_price, such as 'factory'."
    if name == "throughput_price" and scenario.second_state != ("throughput_left",):
        return "needs a throughput_limit and no peak_price, as in 'warranty'."
    return None


def reference_policy(
    name: PolicyName,
    scenario: ScenarioSource = "default",
    action_mode: ActionMode = "virtual_price",
    *,
    seed: int = 0,
) -> DischargePolicy | RandomPolicy:
    """A reference policy by its name. `seed` drives `random`, and the tuning of the rules."""
    require_choice("policy", name, POLICY_NAMES)
    problem = load_scenario(scenario)
    if need := _unmet_need(name, problem):
        raise InputError(f"policy: {name} {need}")
    if name == "random":
        return RandomPolicy(problem, action_mode, seed)
    if name == "optimal":
        return cached_solution(problem).policy(action_mode)
    tables = tabulate(problem)
    if name == "self_consumption":
        return RulePolicy(tables, action_mode, self_consumption(tables))
    if tune := _TUNED_RULES.get(name):
        return RulePolicy(tables, action_mode, tune(tables, seed))
    if name == "throughput_price":
        return tuned_throughput_price(tables, action_mode, seed)
    if name == "mpc":
        return (TwoStateMpcPolicy if problem.second_state else MpcPolicy)(tables, action_mode)
    return (IdlePolicy if name == "idle" else TimetablePolicy)(tables, action_mode)
