"""Loading, saving and building scenarios."""

import pickle
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from bess_env import (
    Battery,
    DeepDischarge,
    ForecastError,
    InputError,
    Market,
    Scenario,
    bundled_scenarios,
    load_scenario,
    save_scenario,
)
from bess_env.scenarios.toml_files import scenario_path
from tests.bess_env import paper

FIXTURE = Path(__file__).parents[2] / "fixtures" / "scenario-1.toml"


def saved_scenario():
    """What the fixture held when this release's `save_scenario` wrote it."""
    return Scenario(
        horizon=2,
        step_hours=0.5,
        battery=Battery(
            capacity=4,
            initial_charge=1,
            charge_power=2,
            discharge_power=3,
            charge_efficiency=0.9,
            discharge_efficiency=0.95,
            wear_cost=1.5,
            self_discharge=1e-5,
            deep_discharge=DeepDischarge(weight=7, table=[[0, 0], [0.5, 0], [1, 1]]),
        ),
        market=Market(
            elasticity=0.5,
            initial=[0.25, 0.75],
            transition=[[[0.9, 0.1], [0.2, 0.8]], [[0.5, 0.5], [0, 1]]],
            forward_price=[[40, 60], [-5, 90], [50, 55]],
            surplus_price=[-10, -20],
            shortfall_price=120,
            demand=[[1, 2], [-1, 0]],
            forecast_error=ForecastError(distribution="empirical", samples=[-1, 0.25, 0.75]),
        ),
    )


def test_a_file_of_format_1_still_loads_and_keeps_its_fingerprint():
    assert load_scenario(FIXTURE) == saved_scenario()
    assert load_scenario(FIXTURE).fingerprint() == "0c9d1f884ac41767"


def test_the_bundled_default_is_the_reference_default():
    ours, theirs = load_scenario("default"), paper.reference_scenario("default")
    assert (ours.horizon, ours.step_hours, ours.battery) == (48, 1, theirs.battery)
    assert ours.market.forecast_error == theirs.market.forecast_error
    for name in Market.model_fields.keys() - {"forecast_error"}:
        # The reference is rounded.
        np.testing.assert_allclose(
            getattr(ours.market, name), getattr(theirs.market, name), 1e-8, 1e-12
        )


def test_tables_are_read_as_written_and_saved_without_loss(reference, tmp_path):
    scenario, written = load_scenario(reference[0]), tomllib.loads(reference[0].read_text())
    for name in ("forward_price", "surplus_price", "shortfall_price"):
        assert getattr(scenario.market, name).tolist() == written["market"][name]
    save_scenario(scenario, tmp_path / "copy.toml")
    copy = load_scenario(tmp_path / "copy.toml")
    assert copy == scenario and copy.fingerprint() == scenario.fingerprint()


@pytest.mark.parametrize("name", bundled_scenarios())
def test_each_bundled_scenario_is_described_and_survives_pickling(name):
    scenario = load_scenario(name)
    copy = pickle.loads(pickle.dumps(scenario))
    assert copy == scenario and hash(copy) == hash(scenario)
    assert not any(table.flags.writeable for table in copy.exogenous.tables().values())
    assert " = " not in bundled_scenarios()[name]


def test_a_saved_file_cut_short_in_any_line_is_refused(tmp_path):
    path = tmp_path / "cut.toml"
    save_scenario(saved_scenario(), path)
    text = path.read_text().rstrip()
    for length in [at for at in range(len(text)) if text[at] in "\n."] + [len(text) - 1]:
        path.write_text(text[:length])
        with pytest.raises(InputError, match=r"cut\.toml"):
            load_scenario(path)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16-le", "utf-16-be", "cp1252"])
def test_files_saved_by_windows_editors_load(encoding, tmp_path):
    text = "# Prices in €, for Müller\n" + scenario_path("default").read_text("utf-8")
    mark = "\ufeff" if "16" in encoding else ""
    path = tmp_path / "my scenario.toml.txt"
    path.write_bytes((mark + text.replace("\n", "\r\n")).encode(encoding))
    assert load_scenario(path) == load_scenario("default")


def test_arrays_and_series_are_copied_and_the_scenario_is_frozen():
    prices = np.array([1.0, 2.0, 3.0])
    scenario = Scenario(
        horizon=np.int64(2),
        battery={"capacity": np.float32(2), "charge_power": np.float32("inf")},
        market=Market(forward_price=prices, surplus_price=pd.Series([0, 1]), shortfall_price=9),
    )
    prices[0] = 99
    assert scenario.market.forward_price.tolist() == [[1], [2], [3]]
    assert scenario.market.shortfall_price.tolist() == [[9], [9]]
    assert scenario.battery == Battery(capacity=2)
    with pytest.raises(ValueError, match="read-only"):
        scenario.market.demand[0] = 1
    with pytest.raises(AttributeError, match=r"replace\(capacity="):
        scenario.battery.capacity = 3
    with pytest.raises(InputError, match="capacity"):
        scenario.battery.replace(capacity=-1)


def test_scenarios_that_differ_are_unequal_and_have_other_fingerprints():
    rules = [None, DeepDischarge(), DeepDischarge(weight=2), DeepDischarge(table=[[0, 0], [1, 1]])]
    scenarios = [paper.flat_scenario(deep_discharge=rule) for rule in rules]
    scenarios += [paper.flat_scenario(price=51), paper.flat_scenario(step_hours=2)]
    assert [[a == b for a in scenarios] for b in scenarios] == np.eye(6, dtype=bool).tolist()
    assert len({scenario.fingerprint() for scenario in scenarios}) == 6
    assert (
        paper.flat_scenario(price=0.0).fingerprint()
        == paper.flat_scenario(price=-0.0).fingerprint()
    )
