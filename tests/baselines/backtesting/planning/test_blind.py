from pathlib import Path

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from gymnasium.spaces import Box

import bess_env
from baselines import backtest
from baselines.agents import load_agent
from baselines.backtesting.ledger import Ledger
from baselines.backtesting.planning.blind import STEPS_LEFT, blind_discharges
from baselines.backtesting.timing import Timing
from bess_env import DeepDischarge, InputError, join_history
from bess_env.suite import v1
from tests.baselines.backtesting.records import BATTERY, history, inputs, prices, steps, tariff

NAMES = v1.observation_names(context=False)
SAVED = Path(__file__).parents[3] / "fixtures" / "marginal-suite-3.zip"
SITE = ("export_price", "load", "solar")


class Spy:
    """Plays given actions in turn, counting the steps in its state, and keeps what it saw."""

    batched = True
    observation_space = Box(-1, 1, (len(NAMES),))

    def __init__(self, actions=((0.0,),)):
        self.actions = np.float32(actions)
        self.action_space = Box(-1, 1, self.actions.shape[1:])
        self.seen = []

    def predict(self, observation, state=None, episode_start=None):
        assert episode_start.tolist() == [state is None]
        self.seen.append(observation[0].copy())
        return self.actions[[(state or 0) % len(self.actions)]], (state or 0) + 1


def observations(record, timing, first=48):
    spy = Spy()
    blind_discharges(spy, Ledger(record, first, BATTERY, 0.0, Timing(timing)))
    return np.array(spy.seen)


@pytest.mark.parametrize("mode", ["virtual_price", "full"])
def test_the_record_of_an_episode_is_observed_and_traded_as_in_the_environment(mode):
    env = gym.make("BatterySuite-v1", family="homes", index=3, action_mode=mode)
    scenario, hour = env.unwrapped.scenario, v1.parameters("homes", 3, "train")["start_hour"]
    site = scenario.site
    actions = np.random.default_rng(0).uniform(-0.9, 0.9, (48, *env.action_space.shape))
    actions[:, :-1] = -1  # A backtest leaves the curtailment to its ledger.
    shown, infos = [env.reset(seed=0)[0]], []
    for action in np.float32(actions):
        observation, *_, info = env.step(action)
        shown.append(observation)
        infos.append(info)
    noise, event = (
        np.array(shown)[:48, v1.observation_names().index(name)] for name in ("noise", "event")
    )
    states = np.rint(5 * event + 2 * (noise + 1)).astype(int)

    # The record repeats the episode, so that its last day has a tariff to look ahead to.
    times = steps(f"2024-05-01 {hour:02.0f}:00", 4)
    series = {
        name: pd.Series(
            np.tile(np.broadcast_to(getattr(site, name), site.load.shape)[range(48), states], 2),
            times,
        )
        for name in ("import_price", *SITE)
    }
    record = join_history(series.pop("import_price"), **series, load_unit="MW", solar_unit="MW")
    battery = scenario.battery.replace(initial_charge=infos[23]["charge"])
    spy = Spy(actions[24:])
    discharges = blind_discharges(spy, Ledger(record, 24, battery, 0.0, Timing("published")))

    same = [name not in ("time_left", "end_is_near", "final_price") for name in NAMES]
    expected = np.array(shown)[24:48, : len(NAMES)]
    assert np.array(spy.seen)[:24, same] == pytest.approx(expected[:, same], abs=1e-5)
    taken = [info["discharge"] for info in infos[24:]]
    assert discharges[:24] == pytest.approx(taken, abs=1e-5 * battery.capacity)
    assert min(taken) < 0 < max(taken)
    assert set(v1.read(spy.seen).steps_left) == {STEPS_LEFT}


@pytest.mark.parametrize(
    ("timing", "changed", "first_shown"),
    [
        *[("step", name, "05-05 06:00") for name in ("prices", *SITE)],
        *[("published", name, "05-04 13:00") for name in ("prices", "export_price")],
        *[("published", name, "05-05 06:00") for name in ("load", "solar")],
    ],
)
def test_a_change_to_the_future_shows_when_it_becomes_known_and_no_sooner(
    timing, changed, first_shown
):
    series = inputs(SITE, 6, "2024-05-01")
    other = series[changed].copy()
    other["2024-05-05 06:00":] += 1
    records = join_history(**series), join_history(**series | {changed: other})
    before, after = (observations(record, timing) for record in records)
    first = records[0].times[48:][(before != after).any(axis=1)][0]
    assert f"{first:%m-%d %H:%M}" == first_shown


def test_the_end_of_the_record_is_not_shown_and_unknown_prices_repeat_the_last_known_day():
    record = prices(5, "2024-05-01") + 200
    seen = observations(join_history(record), "published")
    assert np.array_equal(observations(join_history(record[:84]), "published")[:13], seen[:13])
    # At 10:00 on the third day, the rest of it is known, and stands in for the fourth too.
    coming = np.roll(record["2024-05-03"].to_numpy(), -10)
    above = coming / coming.mean() - 1
    for side in ("import", "export"):
        first = NAMES.index(f"{side}_tariff_0")
        assert seen[10, first : first + 24] == pytest.approx(above / (1 + abs(above)), abs=1e-6)


def test_a_saved_agent_runs_a_home_from_the_command_line_with_no_scenario(run_bess):
    times = steps("2024-05-01", 6)
    load = np.random.default_rng(0).uniform(0.3, 1.5, len(times))
    table = {"price": tariff(times, 0.2, (range(16, 21), 0.5)), "load (kW)": load}
    pd.DataFrame(table).rename_axis("time").to_csv("home.csv")
    command = (
        "backtest --prices home.csv --price-column price --price-unit EUR/kWh --load-column load "
        "--timezone Europe/Berlin --capacity 6kWh --power 3kW --efficiency 0.9 --timing published "
        f"--agent {SAVED} --agent {__name__}:Spy --json"
    )
    policies = pd.DataFrame(run_bess(command)["policies"])
    assert 0.8 < policies.loc["share_of_foresight", f"agent_{SAVED.stem}"] <= 1
    assert f"agent_{__name__}:Spy" in policies


def test_it_trades_a_market_as_the_site_with_that_price_both_ways():
    record, agents = prices(5, "2024-05-01") + 50, {"blind": load_agent(SAVED)}
    site = join_history(record, export_price=record, load=0 * record, load_unit="MW")
    in_market, at_site = (
        blind_discharges(agents["blind"], Ledger(each, 48, BATTERY, 0.0))
        for each in (join_history(record), site)
    )
    assert in_market == pytest.approx(at_site) and in_market.max() > 1


def test_a_rule_that_no_task_has_is_kept_and_noted():
    record = history(SITE, 4, grid_charging=False)
    result = backtest(record, BATTERY, "2024-05-03", agents={"fill": Spy([[0, -1]])})
    bought = -result.schedule["agent_fill_discharge"]
    assert (bought <= result.schedule["solar"] + 1e-12).all() and bought.sum() > 1
    assert any("no standing grid_charging" in note for note in result.notes)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"history": prices(5, freq="30min")}, "--step-minutes 60"),
        ({"elasticity": 0.1}, "elasticity"),
        ({"timing": "auction"}, "auction"),
        ({"deep_discharge": DeepDischarge(weight=1, table=[[0, 0], [1, 1]])}, "table"),
        ({"names": v1.observation_names(context=True)}, "--blind"),
        ({"names": bess_env.suite.OBSERVATION_NAMES}, "--blind"),
    ],
)
def test_what_cannot_be_shown_is_refused(changes, message):
    options, agent = {"history": prices(5)} | changes, Spy()
    agent.observation_space = Box(-1, 1, (len(options.pop("names", NAMES)),))
    battery = BATTERY.replace(deep_discharge=options.pop("deep_discharge", None))
    with pytest.raises(InputError, match=message):
        backtest(battery=battery, agents={"spy": agent}, **options)


def test_a_function_is_shown_the_blind_observation_if_asked():
    sizes = set()

    def charge(observation):
        sizes.add(len(observation))
        return [1.0]

    backtest(history(SITE), BATTERY, agents={"charge": charge}, blind=True)
    assert sizes == {len(NAMES)}
