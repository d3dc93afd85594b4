import numpy as np
from matplotlib import pyplot
from pytest import approx

from bess_env import Battery, Scenario, Site
from tests.bess_env import paper


def test_the_text_shows_price_charge_and_trade():
    env = paper.make(paper.flat_scenario(initial_charge=2.5), render_mode="ansi")
    env.reset(seed=0)
    assert all(
        part in env.render() for part in ("0/4", "50.00", "[#####...............]", "2.5 MWh")
    )
    env.step(np.float32([1]))
    assert all(part in env.render() for part in ("1/4", "10 MWh", "discharge -7.5", "cost 375.00"))
    env.reset()
    assert "discharge" not in env.render()


def test_the_picture_fills_with_the_charge_and_opens_no_window():
    env, green = paper.make(paper.flat_scenario(), render_mode="rgb_array"), []
    for bid in (-1, 1):
        env.reset(seed=0)
        for _ in range(4):
            env.step(np.float32([bid]))
        picture = env.render()
        assert picture.dtype == np.uint8 and picture.shape == (480, 640, 3)
        green.append(np.mean(picture[..., 1].astype(int) - picture[..., ::2].max(axis=2) > 30))
    assert green[0] < 0.005 and green[1] > 0.1
    assert not pyplot.get_fignums()


def test_without_a_screen_a_human_reads_a_line_a_step(capsys):
    env = paper.make(render_mode="human")
    env.reset(seed=0)
    env.step(np.float32([1]))
    assert env.render() is None
    assert [line.split()[1] for line in capsys.readouterr().out.splitlines()] == ["0/48", "1/48"]
    env.close()
    assert not pyplot.get_fignums()


def test_the_peak_and_the_throughput_left_are_shown_in_a_small_batterys_units():
    battery = Battery(capacity=0.01, initial_charge=0.01, throughput_limit=0.003)
    site = Site(import_price=50, load=[0.002, 0.005], peak_price=100, initial_peak=0.001)
    scenario = Scenario(horizon=2, step_hours=0.5, battery=battery, site=site)
    text, picture = (paper.make(scenario, "full", render_mode=m) for m in ("ansi", "rgb_array"))
    text.reset(seed=0), picture.reset(seed=0)
    assert "peak 1 kW  throughput left 3 kWh" in text.render()
    for share in (0.1, 1):
        text.step([0, share]), picture.step([0, share])
    assert "peak 6 kW  throughput left 0 kWh" in text.render()
    picture.render()
    *_, flows, throughput = picture.unwrapped._renderer._figure.axes
    lines = {line.get_label(): line.get_ydata() for line in flows.lines}
    assert lines["peak"] == approx([0.5, 1, 3]) and lines["grid"] == approx([1, 3])
    assert throughput.lines[0].get_ydata() == approx([3, 2, 0])
