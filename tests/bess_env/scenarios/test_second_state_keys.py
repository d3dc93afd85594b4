from pathlib import Path

import numpy as np
import pytest

from bess_env import Battery, InputError, Scenario, Site, load_scenario, save_scenario

FIXTURE = Path(__file__).parents[2] / "fixtures" / "scenario-3-second-state.toml"


def saved_scenario():
    """What the fixture held when `save_scenario` wrote it."""
    site = Site(
        import_price=[50, 80, 60],
        load=[1, 3, 2],
        peak_price=400,
        peak_window=[0, 1, 1],
        initial_peak=1.5,
    )
    return Scenario(horizon=3, battery=Battery(capacity=4, throughput_limit=2.5), site=site)


def document(battery=None, **site):
    battery = {"capacity": 4, **(battery or {})}
    return {"horizon": 3, "battery": battery, "site": {"import_price": 50, **site}}


def test_the_saved_file_opens():
    assert load_scenario(FIXTURE) == saved_scenario()


@pytest.mark.parametrize(
    ("keys", "version"),
    [
        ({"battery": {"throughput_limit": 0}}, 3),
        ({"peak_price": 1}, 3),
        ({"peak_window": [0, 1, 0]}, 3),
        ({"initial_peak": 1}, 3),
        ({"battery": {"throughput_limit": np.inf}, "peak_price": 0, "initial_peak": 0}, 2),
    ],
)
def test_each_key_is_saved_in_format_3_and_changes_the_fingerprint(tmp_path, keys, version):
    scenario, path = load_scenario(document(**keys)), tmp_path / "saved.toml"
    save_scenario(scenario, path)
    assert path.read_text().startswith(f"format = {version}") and load_scenario(path) == scenario
    assert (scenario.fingerprint() == load_scenario(document()).fingerprint()) == (version == 2)


def test_a_window_may_be_a_daily_profile():
    short = document(peak_window={"plus": {"day": 1}}, profiles={"day": {"daily": [0, 1, 0]}})
    window = load_scenario(short | {"step_hours": 8}).site.peak_window
    assert window.ravel().tolist() == [0, 1, 0]


@pytest.mark.parametrize("value", [-1, np.nan, "high", True, [1, 0], 1e13])
@pytest.mark.parametrize("key", ["peak_price", "initial_peak", "peak_window", "throughput_limit"])
def test_a_bad_value_is_named(key, value):
    keys = {"battery": {key: value}} if key == "throughput_limit" else {key: value}
    with pytest.raises(InputError, match=key):
        load_scenario(document(**keys))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"peak_window": [0, 0.5, 1]}, "peak_window must be 0 or 1; at step 1"),
        ({"demand_charge": 5}, "is a site's peak_price"),
        ({"throughput_limit": 5}, r"belongs under \[battery\]"),
        ({"battery": {"max_cycles": 5}}, "the battery's throughput_limit"),
    ],
)
def test_a_mistake_is_explained(keys, message):
    with pytest.raises(InputError, match=message):
        load_scenario(document(**keys))
