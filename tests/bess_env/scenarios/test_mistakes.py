"""Each mistake in a scenario is refused with its place and its cure."""

import sys

import numpy as np
import pytest

from baselines.cli import main
from bess_env import DeepDischarge, ForecastError, InputError, Market, load_scenario
from bess_env.scenarios.toml_files import scenario_path
from tests.bess_env import paper

SHORT = scenario_path("default").read_text("utf-8")
TABLES = (paper.REFERENCE / "lossy-tiny.toml").read_text("utf-8")

IN_TABLES = [
    ("capacity = 60.0", "capacity = nan", "battery.capacity: must be finite"),
    ("capacity = 60.0", "capacity = -60", "battery.capacity: must be greater than 0, not -60"),
    ("capacity = 60.0", "capacity = 1e-300", "battery.capacity: must be at least"),
    ("capacity = 60.0", 'capacity = "60 MWh"', "battery.capacity: must be a number"),
    ("capacity = 60.0", "capacity = true", "battery.capacity: must be a number"),
    ("capacity = 60.0", "capacity = 60,0", "not valid TOML: .*line 7"),
    ("capacity = 60.0", "", "battery.capacity: is required"),
    ("capacity = 60.0", "capasity = 60", "battery.capasity: unknown key. Did you mean 'capacity'"),
    ("capacity = 60.0", "capacity = 6", r"initial_charge must be between 0 and capacity \(6\)"),
    ("= 20.0", "= -20", "battery.charge_power: must be greater than or equal to 0"),
    ("= 0.92", "= 92", "battery.charge_efficiency: .*for 92% write 0.92"),
    ("= 0.95", "= 0", "battery.discharge_efficiency: must be a share above 0"),
    ("= 0.002", "= 2", "battery.self_discharge: must be less than 1"),
    ("exponent = 2.0", "exponent = 0.5", "deep_discharge.exponent: must be greater than or equal"),
    ("threshold = 0.4", "table = [[0, 0], [0.5, 0.9], [1, 1]]", "table: must be convex"),
    ("step_hours = 1.0", "step_hours = 0", "step_hours: must be greater than 0"),
    ("horizon = 3", "horizon = 10_000_000_000", "horizon: must be less than or equal to 1054080"),
    ("horizon = 3", "horizon = 2.5", "horizon: must be a valid integer"),
    ("horizon = 3", "horizon = 4", r"forward_price must have 5 rows \(horizon \+ 1\) of 2 values"),
    ("format = 1", "format = 4", "version 4 is newer .* Upgrade"),
    ("[9.7, 8.6]", "[9.7]", "market.demand: every row must have the same length"),
    ("[7.6, 16.0]", "[7.6, nan]", r"market.demand: must be finite.* at \[1, 1\]"),
    ("[0.7, 0.3]", "[0.7, 0.2]", "initial sums to 0.9; probabilities must sum to 1"),
    ("[0.22, 0.78]", "[22, 78]", r"transition\[1\] sums to 100"),
    ("[0.22, 0.78]", "[-0.22, 1.22]", r"transition\[1, 0\] is -0.22"),
    ("[0.7, 0.3]", "[0.7, 0.2, 0.1]", "transition must be one 3 x 3 matrix"),
    ("[54.12, 84.64]", "[54.12, 500]", "at most shortfall_price; at step 1, state 1"),
    ("std = 3.0", "std = -3", "forecast_error.std: must be greater than or equal to 0"),
    ("std = 3.0", "", "std is required"),
    ('"normal"', '"gaussian"', "must be 'normal', 'laplace', 'uniform', 'empirical' or 'none'"),
]
IN_SHORT_FORM = [
    ("horizon = 48", "horizn = 48", "horizn: unknown key. Did you mean 'horizon'"),
    ("horizon = 48", "horizon = 200_000", "200,000 x 21, past the limit"),
    ("[battery]", "[batery]", "Did you mean 'battery'"),
    ("market.factors.", "market.factor.", "market.factor: unknown key. Did you mean 'factors'"),
    ("forward_price = { l", "foward_price = { l", "Did you mean 'forward_price'"),
    ("level = 80.0", "levl = 80.0", "market.forward_price.levl: .*Did you mean 'level'"),
    ("level = 80.0,", "", "exp multiplies level"),
    ("price = 0.25", "prize = 0.25", "forward_price.exp: 'prize' .*Did you mean 'price'"),
    ("price = 0.25", "price = 2500", "market.forward_price: must be finite"),
    ("hour = 8, width", "hour = 8, widht", "Did you mean 'width'"),
    ("states = 21", "states = 5000", "factors.price.states: must be less than or equal to 1000"),
    ("states = 21", "", "give either states and persistence"),
    ("persistence = 0.9", "persistence = 1", "persistence: must be less than 1"),
    ("profiles.shape]", "profiles.price]", "names both a profile and a factor"),
    ("profiles.shape]", "profiles.forward_price]", "'forward_price' is a price"),
    ("elasticity = 0.25", "initial = [1]", "either factors, or initial and transition"),
]


@pytest.mark.parametrize(("right", "wrong", "words"), IN_TABLES + IN_SHORT_FORM)
def test_a_faulty_file_is_refused(right, wrong, words, tmp_path):
    text = TABLES if (right, wrong, words) in IN_TABLES else SHORT
    assert text.count(right) == 1
    (tmp_path / "mine.toml").write_text(text.replace(right, wrong), "utf-8")
    with pytest.raises(InputError, match=rf"mine\.toml.*{words}"):
        load_scenario(tmp_path / "mine.toml")


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("defualt", "Did you mean 'default'"),
        ("mien.toml", "Did you mean 'mine.toml'"),
        ("mine", "Did you mean 'mine.toml'"),
        ("mine.toml", "for 92% write 0.92"),
    ],
)
def test_the_command_line_prints_the_cause_and_fails(name, words, tmp_path, monkeypatch, capsys):
    (tmp_path / "mine.toml").write_text(TABLES.replace("= 0.92", "= 92"))
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", ["bess", "solve", name, "--json"])
    with pytest.raises(SystemExit) as stop:
        main()
    printed = capsys.readouterr()
    assert stop.value.code == 1 and words in printed.err and not printed.out


@pytest.mark.parametrize(
    ("build", "words"),
    [
        (lambda: DeepDischarge.from_function(np.sqrt), "must be convex"),
        (lambda: DeepDischarge.from_function(lambda depth: float(depth > 0.5)), "must be convex"),
        (lambda: DeepDischarge.from_function(lambda depth: (depth - 0.5) ** 2), "be increasing"),
        (lambda: DeepDischarge.from_function(lambda depth: np.nan), "must be finite"),
        (lambda: DeepDischarge(table=[[0, 0], [100, 1]]), r"from 0 \(full\) to 1 \(empty\)"),
        (lambda: DeepDischarge(table=[0, 1]), r"rows of \[depth, value\]"),
        (lambda: DeepDischarge(table=[[0, 0], [1, 1]], exponent=3), "either table, or"),
        (lambda: ForecastError(distribution="empirical", samples=[1, 2]), "mean zero"),
        (lambda: ForecastError(std=3), "std is not allowed with distribution = 'none'"),
        (
            lambda: paper.flat_scenario().replace(
                market=Market(forward_price=5, surplus_price=5, shortfall_price=5)
            ),
            "elasticity = 0 needs surplus_price < forward_price",
        ),
        (
            lambda: paper.flat_scenario().market.replace(demand=np.ma.masked_less([1, -9], 0)),
            "mask",
        ),
        (lambda: load_scenario([3]), "must be a Scenario, a name or a path"),
    ],
)
def test_a_faulty_value_from_python_is_refused(build, words):
    with pytest.raises(InputError, match=words):
        build()
