"""What a step does to the battery. `discharge` is MWh at the meter, negative when charging."""

from bess_env.compiled import scalar_kernel
from bess_env.model.records import Record


@scalar_kernel
def energy_drawn(model: Record, discharge: float) -> float:
    """The fall in stored energy: the paper's consumption E."""
    if discharge > 0:
        return float(discharge / model.discharge_efficiency)
    return float(discharge * model.charge_efficiency)


@scalar_kernel
def discharge_for(model: Record, drawn: float) -> float:
    """The inverse of `energy_drawn`."""
    if drawn > 0:
        return float(drawn * model.discharge_efficiency)
    return float(drawn / model.charge_efficiency)


@scalar_kernel
def stored_price(model: Record, price: float, discharging: bool) -> float:
    """The virtual price A of stored energy that goes with a meter price."""
    if discharging:
        return float((price - model.wear_cost) * model.discharge_efficiency)
    return float(price / model.charge_efficiency)


@scalar_kernel
def battery_range(model: Record, charge: float) -> tuple[float, float]:
    """The lowest and the highest discharge that the battery can deliver."""
    return (
        max(-model.charge_limit, discharge_for(model, charge - model.capacity)),
        min(model.discharge_limit, discharge_for(model, charge - model.min_charge)),
    )


@scalar_kernel
def throughput_left(model: Record, throughput: float) -> float:
    return float(max(model.throughput_limit - throughput, 0.0))


@scalar_kernel
def warranted_range(model: Record, quote: Record, charge: float) -> tuple[float, float]:
    """`battery_range`, cut to the throughput that is left."""
    least, most = battery_range(model, charge)
    return least, min(most, throughput_left(model, quote.throughput))


@scalar_kernel
def next_charge(model: Record, charge: float, discharge: float) -> float:
    """The charge after a feasible discharge and a step's leakage."""
    usable = max(charge - energy_drawn(model, discharge) - model.min_charge, 0.0)
    kept = min(usable, model.capacity - model.min_charge) * model.retention
    return float(min(model.min_charge + kept, model.capacity))
