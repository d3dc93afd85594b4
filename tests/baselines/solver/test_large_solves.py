import threading

import numpy as np
import pytest
from threadpoolctl import threadpool_limits

from baselines import ToleranceWarning, evaluate, load_solution, solve
from baselines.battery.problem import BatteryProblem
from baselines.solver import error_budget, expectation, threads, value_function
from bess_env import InputError, load_scenario


@pytest.mark.parametrize("chords", [False, True])
def test_any_number_of_threads_gives_the_same_solution(monkeypatch, chords):
    if not chords:
        monkeypatch.setattr(BatteryProblem, "piecewise_linear_costs", lambda problem: None)
    module, function = (np, "matmul") if chords else (expectation, "compress")
    whole, workers, real = solve("backup", 1e-4), set(), getattr(module, function)

    def watched(*arguments, **options):
        workers.add(threading.get_ident())
        return real(*arguments, **options)

    monkeypatch.setattr(threads, "_BLOCK", 10 if chords else 400)
    monkeypatch.setattr(module, function, watched)
    with threadpool_limits(1):
        one = solve("backup", 1e-4)
    assert workers == {threading.get_ident()}
    monkeypatch.setattr(threads, "_allowed_threads", lambda counts: 3)
    three = solve("backup", 1e-4)
    assert len(workers) > 1
    assert (one.cost, one.lower, one.upper) == (three.cost, three.lower, three.upper)
    charges = np.linspace(0, one.scenario.battery.capacity, 50)
    assert (one.value(5, 3, charges) == three.value(5, 3, charges)).all()
    assert max(one.lower, whole.lower) <= min(one.upper, whole.upper)


@pytest.mark.parametrize("name", ["default", "home"])
def test_single_precision_leaves_the_bounds_and_the_policy(monkeypatch, tmp_path, name):
    double = solve(name)
    monkeypatch.setattr(value_function, "SINGLE_PRECISION_BYTES", 0)
    solve(name).save(tmp_path / "single.npz")
    single, charge = load_solution(tmp_path / "single.npz"), double.scenario.battery.capacity / 3
    assert (single.lower, single.upper) == (double.lower, double.upper)
    error = single.value(3, 10, charge) - double.value(3, 10, charge)
    assert 0 < abs(error) < 1e-7 * double.battery_value
    result = evaluate(single.policy(), name, episodes=20, solution=single)
    assert result.score == pytest.approx(1, abs=1e-5)


def test_running_out_of_cells_warns_and_keeps_valid_bounds(monkeypatch):
    scenario = load_scenario("default")
    usual = solve(scenario)
    monkeypatch.setattr(error_budget, "MAX_CELLS", 20)
    with pytest.warns(ToleranceWarning, match="limit on cells"):
        coarse = solve(scenario)
    assert usual.converged and not coarse.converged
    assert coarse.lower < usual.lower < usual.upper < coarse.upper
    table = [[depth, depth**2] for depth in np.linspace(0, 1, 30)]
    with pytest.raises(InputError, match="past the limit"):
        solve(scenario.replace(battery=scenario.battery.replace(deep_discharge={"table": table})))
