"""Scenarios in the form in which the suite's kernels read them: end to end in a few arrays."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bess_env.model.records import MODEL, SITE_QUOTE, Floats, Records
from bess_env.model.tables import Tables

# The first three fields say where a scenario's part of each array of `Listed` begins.
ENTRY = np.dtype(
    [(name, np.int64) for name in ("quotes", "chains", "tariffs")]
    + [(name, np.int64) for name in ("horizon", "states", "matrices", "day_steps")]
    + [(name, np.float64) for name in ("initial_charge", "initial_peak", "final_price", "tag")]
)


class Listed(NamedTuple):
    entries: Records  # (scenarios,) of ENTRY
    models: Records  # (scenarios,)
    quotes: Records  # by scenario, step and state
    chains: Floats  # running sums: of a scenario's first distribution, then of its matrices' rows
    tariffs: Floats  # (steps of all scenarios, 2)


def published_tariff(tables: Tables) -> Floats:
    """A scenario names no tariff, so its expected import and export prices stand in, (steps, 2)."""
    prices = np.stack([tables.quotes["import_price"], tables.quotes["export_price"]], axis=-1)
    return np.asarray(np.einsum("ts,tsp->tp", tables.probabilities[:-1], prices))


def pack(all_tables: Sequence[Tables]) -> Listed:
    entries = np.zeros(len(all_tables), ENTRY)
    # Each list starts with an empty array, so that no scenarios at all need no other code.
    models, quotes = [np.empty(0, MODEL)], [np.empty(0, SITE_QUOTE)]
    chains, tariffs = [np.empty(0)], [np.empty((0, 2))]
    for entry, tables in zip(entries, all_tables, strict=True):
        scenario, site = tables.scenario, tables.scenario.site
        assert site is not None
        transitions = tables.cumulative_transitions
        entry["horizon"], entry["states"] = tables.quotes.shape
        entry["matrices"] = len(transitions)
        entry["day_steps"] = np.clip(round(24 / scenario.step_hours), 1, scenario.horizon)
        entry["initial_charge"] = scenario.battery.initial_charge
        entry["initial_peak"] = site.initial_peak
        entry["final_price"] = site.final_price
        entry["tag"] = int(scenario.fingerprint(), 16) / 2**63 - 1
        models.append(tables.model)
        quotes.append(tables.quotes.ravel())
        chains.append(np.append(site.initial.cumsum(), transitions))
        tariffs.append(published_tariff(tables))
    for name, parts in (("quotes", quotes), ("chains", chains), ("tariffs", tariffs)):
        entries[name] = np.cumsum([len(part) for part in parts])[:-1]
    return Listed(
        entries,
        np.concatenate(models, dtype=MODEL),
        np.concatenate(quotes, dtype=SITE_QUOTE),
        np.concatenate(chains),
        np.concatenate(tariffs),
    )
