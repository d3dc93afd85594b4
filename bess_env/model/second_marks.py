"""Reference values of the second state, which shape the savings reward.

Raising the peak to a level that any policy must reach is no loss, and using up throughput is one
although nothing is paid for it. So the reward gains the step's change in a *potential*: a rough
value of the second state. It ends at 0, so an episode's changes add up to a constant, whatever the
policy. It needs no solver.
"""

import math

from bess_env.compiled import scalar_kernel
from bess_env.model.records import Record
from bess_env.model.storage import throughput_left


@scalar_kernel
def potential(model: Record, second: Record, steps_left: int) -> float:
    """In money, with this many steps to go."""
    if not steps_left:
        return 0.0
    value = -model.peak_price * max(model.peak_mark - second.peak, 0.0)
    if model.throughput_limit < math.inf:
        # One more MWh is worth `throughput_mark` when none is left, and less by a factor of e for
        # each cycle a day that is.
        hours = steps_left * model.step_hours
        daily_cycles = (model.capacity - model.min_charge) * hours / 24
        left = throughput_left(model, second.throughput)
        value -= model.throughput_mark * daily_cycles * math.expm1(-left / daily_cycles)
    return float(value)
