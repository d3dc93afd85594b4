"""The flags for a site's limits and rules."""

from dataclasses import dataclass, fields
from typing import Annotated, Any

from typer import Option

from baselines.cli.flags.values import Number, Text, size


@dataclass(frozen=True)
class ConnectionFlags:
    """Each is the keyword of `join_history` with the same name."""

    export_limit: Annotated[Text, Option(metavar="SIZE", help="MW, or as 3.68kW.")] = None
    import_limit: Annotated[
        Text,
        Option(
            metavar="SIZE",
            help="MW, or as 11kW. Without --excess-price it limits charging, and the load is "
            "always served.",
        ),
    ] = None
    excess_price: Annotated[
        Number, Option(help="What imports above the limit cost on top, in the prices' unit.")
    ] = None
    charge_while_importing: Annotated[
        bool, Option(help="If not, the battery takes only the solar that the load leaves.")
    ] = True
    discharge_while_exporting: Annotated[
        bool, Option(help="If not, the battery covers only the load that the solar leaves.")
    ] = True
    grid_charging: Annotated[
        bool,
        Option(
            help="If not, the battery takes no more than the solar, but the load may be bought "
            "meanwhile. --no-charge-while-importing forbids that too."
        ),
    ] = True
    battery_export: Annotated[
        bool,
        Option(
            help="If not, the battery gives no more than the load, but the solar may be exported "
            "meanwhile. --no-discharge-while-exporting forbids that too."
        ),
    ] = True
    curtailment: Annotated[
        bool | None,
        Option(
            help="Whether solar may be cut where that pays. Default: yes, except with a grid "
            "meter's columns."
        ),
    ] = None

    def connection(self) -> dict[str, Any]:
        terms = {field.name: getattr(self, field.name) for field in fields(ConnectionFlags)}
        return terms | {
            "export_limit": size("--export-limit", self.export_limit, "MW"),
            "import_limit": size("--import-limit", self.import_limit, "MW"),
        }
