"""One whole step: from a decision and the realised forecast error, to costs and the next charge."""

from typing import NamedTuple

from bess_env.compiled import scalar_kernel
from bess_env.model.costs import deep_discharge_cost, wear_cost
from bess_env.model.kind import Kind
from bess_env.model.records import Decision, Floats, Record
from bess_env.model.step import expected_trading_cost, itemise
from bess_env.model.storage import next_charge


class Outcome(NamedTuple):
    """The entries of `info`. Costs are in money, and `cost` is its parts less the final sale."""

    cost: float
    bill: tuple[float, ...]
    wear_cost: float
    deep_discharge_cost: float
    final_sale: float
    expected_cost: float
    savings: float
    charge: float
    recourse: float
    discharge: float
    virtual_price: float
    flows: tuple[float, ...]


def info_names(kind: Kind) -> tuple[str, ...]:
    """The entries of an Outcome, as `write_outcome` lays them out."""
    own = {"bill": kind.bill, "recourse": (kind.recourse,), "flows": kind.flows}
    return tuple(name for field in Outcome._fields for name in own.get(field, (field,)))


@scalar_kernel
def write_outcome(outcome: Outcome, row: Floats) -> None:
    values = (outcome.cost,) + outcome.bill + outcome[2:11] + outcome.flows  # noqa: RUF005
    for entry in range(len(values)):
        row[entry] = values[entry]


@scalar_kernel
def settle(
    model: Record,
    knots: Floats,
    penalty_table: Floats,
    quote: Record,
    charge: float,
    idle_charge: float,
    decision: Decision,
    error: float,
    last: bool,
    sale_price: float,
) -> Outcome:
    """`idle_charge` is what the battery would hold had it idled since the episode began."""
    recourse, discharge, price = decision
    after = next_charge(model, charge, discharge)
    trading, bill, flows = itemise(model, quote, recourse, discharge, error)
    wear = wear_cost(model, discharge)
    penalty = deep_discharge_cost(model, penalty_table, charge)
    sold = after - model.min_charge if last else 0.0
    sale = sale_price * sold if last else 0.0
    expected = expected_trading_cost(model, knots, quote, recourse, discharge) + penalty

    # Savings value the energy stored beyond an idle battery's at a reference price, the mark. This
    # is potential-based shaping: the marks cancel in expectation, and the last is the sale price.
    idle = quote.idle_cost + deep_discharge_cost(model, penalty_table, idle_charge)
    extra_after = after - next_charge(model, idle_charge, 0.0)
    marked_gain = quote.next_mark * extra_after - quote.mark * (charge - idle_charge)
    return Outcome(
        trading + wear + penalty - sale,
        bill,
        wear,
        penalty,
        sale,
        expected - quote.next_mark * sold,
        idle - expected + marked_gain,
        after,
        recourse,
        discharge,
        price,
        flows,
    )
