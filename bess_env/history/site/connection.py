"""The terms on which a site is connected to the grid: its limits and its rules."""

from collections.abc import Mapping
from typing import TypedDict, cast

import numpy as np

from bess_env.history.display import Display
from bess_env.history.series.prices import checked_number
from bess_env.history.units import show_size
from bess_env.scenarios.site import NO_LIMIT, Site


class Connection(TypedDict, total=False):
    """The keywords of `Site` that are not at their defaults, in MW and money per MWh."""

    export_limit: float
    import_limit: float
    excess_price: float
    hard_import_limit: bool
    grid_charging: bool
    battery_export: bool
    charge_while_importing: bool
    discharge_while_exporting: bool
    curtailment: bool


LIMITS = ("export_limit", "import_limit")

# What each rule means when it is set to false.
RULES = {
    "grid_charging": "the battery takes no more than the solar, while the load may be bought "
    "(--no-charge-while-importing forbids that too)",
    "battery_export": "the battery gives no more than the load, while the solar may be exported "
    "(--no-discharge-while-exporting forbids that too)",
    "charge_while_importing": "no charging while the meter imports",
    "discharge_while_exporting": "no discharge while the meter exports",
    "curtailment": "solar is not curtailed, except to keep an export limit",
}
_STRICTER_RULES = {
    "grid_charging": "charge_while_importing",
    "battery_export": "discharge_while_exporting",
}


def checked_connection(given: Mapping[str, float | bool | None], per_mwh: float) -> Connection:
    """The terms that a user gave, with None for those left out.

    `per_mwh` turns a price in the user's unit into money per MWh.
    """
    terms: dict[str, float | bool] = {}
    for name, value in given.items():
        if value is None:
            continue
        if name not in RULES:
            terms[name] = checked_number(name, value, least=0)
        elif not value:
            terms[name] = False
    if "excess_price" in terms:
        terms["excess_price"] *= per_mwh
    elif "import_limit" in terms:
        terms["hard_import_limit"] = True
    return cast(Connection, terms)


def describe_limits(connection: Connection, display: Display) -> str:
    imports = "imports are unlimited"
    if "import_limit" in connection:
        limit = display.power(connection["import_limit"])
        imports = f"charging never lifts imports above {limit}, though the load may"
        if "excess_price" in connection:
            imports = f"imports above {limit} cost {display.price(connection['excess_price'])} more"
    exports = "exports are unlimited"
    if "export_limit" in connection:
        exports = f"exports are at most {display.power(connection['export_limit'])}"
    return f"Limits: {imports}; {exports}."


def describe_rules(connection: Connection) -> str:
    """A rule is left out where a stricter one makes it idle."""
    phrases = [
        phrase
        for name, phrase in RULES.items()
        if name in connection and _STRICTER_RULES.get(name) not in connection
    ]
    free = "within those limits the battery may buy and sell, and solar may be curtailed"
    return f"Rules: {'; '.join(phrases) or free}."


def terms_left_out(site: Site, connection: Connection) -> list[str]:
    """The scenario's limits and rules that the connection lacks, as the flags that give them."""
    flags = []
    for name in LIMITS:
        limit = getattr(site, name)
        if limit is None or limit.min() >= NO_LIMIT or name in connection:
            continue
        size = show_size(limit.min(), "MW").replace(" ", "")
        flags.append(f"{flag_for(name)} {'(which varies there)' if np.ptp(limit) else size}")
    if site.excess_price and "excess_price" not in connection:
        flags.append(f"--excess-price ({site.excess_price:g} per MWh)")
    flags += [
        flag_for(f"no_{name}")
        for name in RULES
        if not getattr(site, name) and name not in connection
    ]
    return flags


def flag_for(keyword: str) -> str:
    return f"--{keyword.replace('_', '-')}"
