"""What the battery itself costs in a step, in money."""

from bess_env.compiled import scalar_kernel
from bess_env.model.records import Floats, Record


@scalar_kernel
def wear_cost(model: Record, discharge: float) -> float:
    return float(model.wear_cost * max(discharge, 0.0))


@scalar_kernel
def deep_discharge_cost(model: Record, table: Floats, charge: float) -> float:
    """The penalty (43) for a step that starts at this charge. An empty table is the power law."""
    if model.penalty_weight == 0:
        return 0.0
    depth = 1 - charge / model.capacity
    if len(table) == 0:
        excess = max(0.0, (depth - model.penalty_threshold) / (1 - model.penalty_threshold))
        square = model.penalty_exponent == 2  # The usual case, and much quicker than a power.
        shape = excess * excess if square else excess**model.penalty_exponent
        return float(model.penalty_weight * shape)
    at = 0
    while at < len(table) - 2 and table[at + 1, 0] < depth:
        at += 1
    part = (depth - table[at, 0]) / (table[at + 1, 0] - table[at, 0])
    return float(model.penalty_weight * (table[at, 1] + part * (table[at + 1, 1] - table[at, 1])))
