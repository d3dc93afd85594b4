"""A few hours gain little, which makes a share of that gain a hard target."""

import numpy as np
import pytest

from baselines import solve
from baselines.battery.problem import BatteryProblem
from baselines.solver.refinement import single_sweep
from bess_env.files import read_toml
from bess_env.scenarios.toml_files import scenario_from_document, scenario_path


def home(horizon, loads, final_price=150.0, **battery):
    """The bundled home, with three states of the clouds for each of the load."""
    document = read_toml(scenario_path("home"))
    document["horizon"] = horizon
    document["battery"].update(battery)
    document["site"]["final_price"] = final_price
    document["site"]["factors"]["load"]["states"] = loads
    return scenario_from_document(document)


@pytest.mark.parametrize(("horizon", "loads"), [(8, 7), (10, 7), (10, 15), (24, 15)])
def test_an_empty_battery_at_midnight_meets_the_default_tolerance(horizon, loads):
    solution = solve(home(horizon, loads, final_price=60.0, initial_charge=0.0))
    assert solution.converged
    assert solution.upper - solution.lower <= 1e-6 * solution.battery_value


@pytest.mark.parametrize(
    "battery", [{}, {"initial_charge": 0.0}, {"capacity": 0.0135}, {"self_discharge": 0.001}]
)
def test_a_home_of_10_steps_and_45_states_meets_the_default_tolerance(battery):
    solution = solve(home(10, 15, **battery))
    assert solution.upper - solution.lower <= 1e-6 * solution.battery_value


@pytest.mark.parametrize(
    ("horizon", "loads", "charge"), [(3, 15, 0.003), (4, 25, 0.003), (8, 7, 0.0)]
)
def test_values_are_within_200_tolerances_in_every_state_and_at_every_charge(
    horizon, loads, charge
):
    """Parabolas share no step with chords, and spend as much accuracy on any charge."""
    solution = solve(home(horizon, loads, initial_charge=charge))
    truth = single_sweep(BatteryProblem(solution.tables), 1e-6 * solution.battery_value).values
    states, levels = np.indices((3 * loads, 401))
    capacity = solution.scenario.battery.capacity
    levels = levels / 400 * capacity
    for step, function in enumerate(truth):
        errors = solution.value(step, states, capacity - levels) - function.value(states, levels)
        assert np.abs(errors).max() <= 2e-4 * solution.battery_value
