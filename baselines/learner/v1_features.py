"""The network's inputs, from observations of `BatterySuite-v1` on either track.

A saved agent depends on every formula here, so a change needs a new version of its file format.
"""

import numpy as np

from bess_env.arrays import Singles
from bess_env.envs.observations import Observations
from bess_env.model.records import Floats
from bess_env.suite.blind import BLIND_NAMES, BLIND_SIZE, WINDOW
from bess_env.suite.families import HORIZON

_AT = {name: index for index, name in enumerate(BLIND_NAMES)}
_IMPORTS, _EXPORTS, _PRICES, _NET_LOADS = (
    slice(_AT[first], _AT[first] + WINDOW)
    for first in (
        *("import_tariff_0", "export_tariff_0"),
        *(f"import_price_{WINDOW}_ago", f"net_load_{WINDOW}_ago"),
    )
)
# The outputs cover every charge and every second state, so these are no inputs.
_OF_THE_AGENT = ("charge", "peak", "throughput_left")
_KEPT = [_AT[name] for name in BLIND_NAMES[: _IMPORTS.start] if name not in _OF_THE_AGENT]

_LEADS = np.arange(WINDOW)[:, None]
_SOME_LEADS = [1, 3, 5, 8, 12, 17, WINDOW - 2]
# Weights (means, steps) for the past day's means, with these half-lives in steps.
_FADING = 0.5 ** ((WINDOW - 1 - _LEADS.T) / np.array([0.3, 2, 6, np.inf])[:, None])
_FADING = (_FADING / _FADING.sum(axis=1, keepdims=True)).astype(np.float32)
_SUMS = np.tri(WINDOW - 1, dtype=np.float32)[_SOME_LEADS]  # from the next step up to each lead
_WARNING_STEPS = np.arange(1, 7)[:, None]
_GAIN = 2  # Most entries span about half of [-1, 1].


def count(entries: int) -> int:
    """The number of features of an observation with this many entries."""
    return int(features(np.full((1, entries), 0.5, np.float32)).shape[1])


def features(observations: Observations) -> Singles:
    """(rows, features): the observation, with its series summarised."""
    entries = np.ascontiguousarray(observations.T)  # Sums over a series are then quick.
    steps_left = np.rint(1 / entries[_AT["end_is_near"]].clip(1e-6))
    # After the last step, energy is worth the final price whatever the tariff says.
    is_played = steps_left > _LEADS
    final_price = entries[_AT["final_price"]]
    imports = np.where(is_played, entries[_IMPORTS], final_price)
    exports = np.where(is_played, entries[_EXPORTS], final_price)
    parts = [
        entries[_KEPT],
        entries[[_AT["throughput_left"]]] < 1,
        np.minimum(steps_left / WINDOW, 1)[None],
        _warning_indicators(entries),
        imports,
        exports[[0, *_SOME_LEADS]],
        _running(np.maximum, imports[1:]),
        _running(np.minimum, imports[1:]),
        *_price_surprises(entries, steps_left),
        *_net_loads(entries, imports, is_played),
        entries[BLIND_SIZE:],
    ]
    return np.ascontiguousarray(_GAIN * np.concatenate(parts, dtype=np.float32).T)


def _warning_indicators(entries: Singles) -> Singles:
    """One for each number of steps until an event that has been warned of."""
    return np.asarray(np.abs(entries[_AT["warning_is_near"]] * _WARNING_STEPS - 1) < 0.01)


def _running(extreme: np.ufunc, series: Singles) -> Singles:
    """The highest or the lowest value up to each of some leads."""
    return np.stack([extreme.reduce(series[: lead + 1]) for lead in _SOME_LEADS])


def _price_surprises(entries: Singles, steps_left: Singles) -> list[Singles]:
    """How prices have differed from the tariff at the same time of day."""
    now = entries[_AT["import_price"]] - entries[_IMPORTS.start]
    past = entries[_PRICES] - entries[_IMPORTS]
    # A regime is drawn when an episode begins, so earlier prices say nothing of it.
    in_episode = HORIZON - steps_left >= WINDOW - _LEADS
    evidence = (now + (past * in_episode).sum(axis=0)) / 2
    sizes = np.abs(past).mean(axis=0), past.max(axis=0), past.min(axis=0)
    repeats = (past[1:] * past[:-1]).sum(axis=0) / (np.square(past).sum(axis=0) + 0.01)
    return [np.stack([now, _squash(evidence), *sizes, repeats]), _FADING @ past]


def _net_loads(entries: Singles, imports: Singles, is_played: Singles) -> list[Singles]:
    """The past day's net load, and what it would ask of the battery if it came again."""
    shown = entries[_NET_LOADS]
    coming = _unsquash(shown[1:]) * is_played[1:] / 6  # in about capacities
    deficits = np.maximum(coming, 0)
    dear_deficits = deficits * (imports[1:] > 0)
    sums = [_squash(_SUMS @ each) for each in (deficits, deficits - coming, dear_deficits)]
    roughness = np.abs(np.diff(shown, axis=0)).mean(axis=0)
    return [
        shown,
        _FADING[1:] @ shown,
        np.stack([shown.max(axis=0), shown.min(axis=0), roughness]),
        *sums,
    ]


def unit_growth(observations: Observations, next_observations: Observations) -> Floats:
    """The next step's price unit over this step's, from the prices that both observations show."""
    final_price = _AT["final_price"]
    shared = [*range(_IMPORTS.start, _IMPORTS.stop - 1), *range(_EXPORTS.start, _EXPORTS.stop - 1)]
    before = observations[:, [final_price, _AT["import_price"], *np.add(shared, 1)]]
    after = next_observations[:, [final_price, _PRICES.stop - 1, *shared]]
    sizes, next_sizes = (np.abs(1 + _unsquash(each)).sum(axis=1) for each in (before, after))
    growth = np.ones(len(sizes))
    np.divide(sizes, next_sizes, out=growth, where=next_sizes > 0)
    return growth


def _squash(values: Singles) -> Singles:
    return np.asarray(values / (1 + np.abs(values)))


def _unsquash(entries: Singles) -> Singles:
    return np.asarray(entries / np.maximum(1 - np.abs(entries), 1e-7))
