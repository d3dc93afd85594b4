"""The records in which kernels receive a scenario: its constants, and a quote for each step."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

# Code that calls kernels takes the types of all their arguments from this module.
from bess_env.arrays import Floats as Floats
from bess_env.arrays import Integers as Integers

Records = NDArray[np.void]
# Kernels read a record's fields as attributes, which NumPy's own types do not describe.
Record = Any
# The margin or the curtailment, the discharge, and the virtual price.
Decision = tuple[float, float, float]

# The battery's limits are reached by this scalar action. Optima often lie there, and a policy that
# is squashed by tanh never gets to 1.
FULL_POWER_ACTION = 0.8


def _float_record(*names: str, **arrays: int) -> np.dtype[np.void]:
    fields: list[Any] = [(name, np.float64) for name in names]
    return np.dtype(fields + [(name, np.float64, (n,)) for name, n in arrays.items()], align=True)


# What holds for a whole scenario. Kernels call it `model`.
MODEL = _float_record(
    "capacity",
    "min_charge",
    "charge_limit",  # MWh a step at the meter, from the power or else from the capacity
    "discharge_limit",
    "charge_efficiency",
    "discharge_efficiency",
    "wear_cost",
    "throughput_limit",  # MWh at the meter in an episode, or infinity
    "step_hours",
    "retention",  # share of the charge that is left after a step
    "penalty_weight",  # money a step
    "penalty_threshold",
    "penalty_exponent",
    "typical_price",
    "bid_slope",  # money/MWh²
    "reward_scale",  # money per unit of the savings reward
    "throughput_mark",  # money/MWh; see `second_marks.py`
    # Of a market:
    "elasticity",
    "error_kind",
    "error_std",
    "margin_limit",  # MWh that the full action's f reaches
    # Of a site:
    "excess_price",
    "peak_price",  # money/MW
    "peak_mark",  # MW; see `second_marks.py`
    "grid_charging",  # 1 or 0
    "battery_export",
    "no_discharge_while_exporting",  # 1 or 0, and stated so that 0 changes nothing
    "no_charge_while_importing",
    "no_curtailment",
    "hard_import_limit",
)

_IN_EVERY_QUOTE = (
    "idle_price",  # the curve's price at b = 0
    "idle_cost",  # expected trading cost at b = 0 with the best f or curtailment
    "mark",  # reference price of stored energy
    "next_mark",  # expectation of the next step's mark
    "throughput",  # MWh delivered before this step; 0 until `apply_second_state` sets it
)

# What an episode's decisions so far have left behind, besides the charge. Both only ever rise.
# Kernels call it `second`.
SECOND_STATE = _float_record(
    "peak",  # MW: the highest import that is paid for
    "throughput",  # MWh that the battery has delivered
)

# A market or a site at one step in one state. Kernels call it `quote`.
MARKET_QUOTE = _float_record(
    "forward", "surplus", "shortfall", "demand", "idle_margin", *_IN_EVERY_QUOTE
)

# The two ends, b = 0, seven discharges at which the flow meets a kink, a limit or the peak, and one
# at which the best curtailment jumps.
MAX_CORNERS = 11
SITE_QUOTE = _float_record(
    "import_price",
    "export_price",
    "load",
    "solar",
    "export_limit",  # MWh a step, or infinity
    "import_limit",
    "peak_surcharge",  # money/MWh above `peak_flow`; 0 in a step that does not count for the peak
    "peak_flow",  # the peak so far in MWh a step; infinity until `apply_second_state` sets it
    *_IN_EVERY_QUOTE,
    "corners",  # how many of `discharges` are in use
    "bid_span",  # the curve's length along the scalar action
    discharges=MAX_CORNERS,  # the curve's corners, from the largest b to the least
    prices=MAX_CORNERS + 1,  # the virtual price before each corner, and after the last
)
