"""Units of energy, power and price, as flags and headers write them."""

import math
import re
from dataclasses import dataclass

from bess_env.errors import InputError
from bess_env.reading.cells.units import flow_units, respelled
from bess_env.units import units_for

# How many of each make one MW or one MWh.
POWER_UNITS = {"W": 1e6, "kW": 1e3, "MW": 1.0, "GW": 1e-3}
ENERGY_UNITS = {f"{name}h": count for name, count in POWER_UNITS.items()}
FLOW_UNITS = POWER_UNITS | ENERGY_UNITS
_ENERGY_NAMES = {name.lower(): name for name in ENERGY_UNITS}

_CODES = (
    "AED ARS AUD BGN BRL CAD CHF CLP CNY COP CZK DKK EUR GBP HKD HUF IDR ILS INR ISK JPY KRW MXN "
    "MYR NOK NZD PHP PLN RON RSD RUB SAR SEK SGD THB TRY TWD UAH USD VND ZAR"
)
_SIGNS = {"€": "EUR", "euro": "EUR", "euros": "EUR", "£": "GBP", "pounds": "GBP", "₹": "INR"}
_SIGNS |= {"rs": "INR", "円": "JPY", "yen": "JPY", "zł": "PLN", "$": "$", "¥": "¥", "kr": "kr"}
# Hundredths, and the currency that each belongs to unless another is named.
_COINS: dict[str, str | None] = {
    **dict.fromkeys(("c", "¢", "cent", "cents")),
    **dict.fromkeys(("ct", "cts", "snt", "eurocent", "eurocents"), "EUR"),
    **dict.fromkeys(("p", "pence"), "GBP"),
    **{"öre": "SEK", "øre": "kr", "ore": "kr", "rp": "CHF", "rappen": "CHF", "gr": "PLN"},
}
_MONEY = {code.lower(): code for code in _CODES.split()} | _SIGNS
# Words part at capitals too, as in SpotPriceEUR and EURct.
_WORD = re.compile(r"[A-Z]{3}(?=cts?\b|c\b)|[A-Z]+(?![a-zßöøł])|[A-ZÖØ]?[a-zßöøł]+|[€£$¥¢₹円]")
_PENCE = re.compile("GBp|GBX")
_PER_ENERGY = re.compile(r"(?:[kmg]|(?<=/))wh(?:r|(?![a-z]))", re.IGNORECASE)


def parse_size(flag: str, text: str | float, unit: str, whole: float | None = None) -> float:
    """A size such as "6.4kWh" in `unit`, "MWh" or "MW", which is also that of a bare number.

    Where there is a `whole`, "10%" is a share of it.
    """
    known = ENERGY_UNITS if unit == "MWh" else POWER_UNITS
    counts = {name.lower(): count for name, count in known.items()} | {"": 1.0}
    written = respelled(str(text)).strip().lower()
    given = re.fullmatch(r"(.*?)\s*([kmg]?wh?|%|)", written, re.DOTALL)
    assert given is not None
    try:
        number = float(given[1])
        size = number / 100 * whole if whole and given[2] == "%" else number / counts[given[2]]
    except (KeyError, ValueError):
        raise InputError(
            f"{flag}: write a number of {unit}, or one with its unit such as "
            f"6.4k{unit[1:]}, not {text!r}. Units: {', '.join(known)}."
        ) from None
    if not size >= 0:
        raise InputError(f"{flag}: must be 0 or more, not {text}.")
    return size


def show_size(size: float, unit: str, capacity: float | None = None) -> str:
    """A size in MWh or MW as text, in the units that suit a battery of this `capacity`.

    Without a `capacity`, the size itself decides between kWh and MWh.
    """
    shown = units_for(size if capacity is None else capacity)
    return f"{size * shown.factor:g} {shown.energy if unit == 'MWh' else shown.power}"


def flow_unit_in(header: object) -> str | None:
    """The unit of power or energy that a header names, or None if it leaves any doubt.

    Two units leave a doubt, and so does one that cannot be converted, such as kVAh.
    """
    text = str(header)
    if "/" in text and PriceUnit.named_in(text).money:
        text = re.sub(r"/\s+", "/", text)  # "EUR / kWh" is a price, but "Energy / kWh" is not
    units = flow_units(text)
    return units.pop() if len(units) == 1 and units <= FLOW_UNITS.keys() else None


@dataclass(frozen=True)
class PriceUnit:
    """The unit of a price: a currency, or its hundredth, per unit of energy.

    A part is None where the header or the user does not state it.
    """

    currency: str | None = None
    coin: str | None = None  # a hundredth of the currency
    energy: str | None = None

    @classmethod
    def parse(cls, text: str) -> "PriceUnit":
        """A unit that a user states, such as "USD/kWh", "p/kWh" or "AUD c/kWh"."""
        money, _, energy = re.sub(r"\s+per\s+", "/", respelled(str(text))).rpartition("/")
        money = _PENCE.sub("p", money)
        words = _WORD.findall(money)
        coins = [word.lower() for word in words if word.lower() in _COINS]
        names = [word for word in words if word.lower() not in _COINS]
        currencies = [
            _MONEY.get(n.lower(), n if re.fullmatch("[A-Z]{3}", n) else "") for n in names
        ]
        if (
            energy.strip().lower() not in _ENERGY_NAMES
            or "".join(words) != re.sub(r"[\s._-]", "", money)
            or max(len(coins), len(currencies)) > 1
            or "" in currencies
        ):
            raise InputError(
                "--price-unit (price_unit in Python): write a currency or its hundredth per kWh "
                f"or MWh, such as EUR/MWh, USD/kWh, ct/kWh, p/kWh or 'AUD c/kWh', not {text!r}."
            )
        return cls(
            "".join(currencies) or None,
            "".join(coins) or None,
            _ENERGY_NAMES[energy.strip().lower()],
        )

    @classmethod
    def named_in(cls, header: object) -> "PriceUnit":
        """What a column's header says of its prices' unit."""
        text = _PENCE.sub("p", respelled(str(header)))
        per = list(_PER_ENERGY.finditer(text))
        energy = _ENERGY_NAMES[per[0][0].lower().removesuffix("r")] if per else None
        words = [word.lower() for word in _WORD.findall(text)]
        coins = [word for word in words if word in ("pence", "cent", "cents", "öre", "øre")]
        if energy == "kWh":
            # A letter is a coin only where it stands just before the energy.
            before = [word.lower() for word in _WORD.findall(text[: per[0].start()])]
            before = [word for word in before if word != "per" and word not in _MONEY]
            coins += [word for word in before[-1:] if word in _COINS]
        elif energy:
            coins = []
        currencies = {_MONEY[word] for word in words if word in _MONEY}
        if len(currencies) > 1:
            currencies -= {"$", "¥", "kr"}
        return cls(
            currencies.pop() if len(currencies) == 1 else None,
            coins[-1] if coins else None,
            energy,
        )

    @property
    def factor(self) -> float:
        """The factor that turns a price in this unit into whole currency per MWh."""
        return ENERGY_UNITS[self.energy or "MWh"] / (100 if self.coin else 1)

    @property
    def money(self) -> str | None:
        """The currency that is stated, or else the one that the coin belongs to."""
        return self.currency or _COINS.get(self.coin or "")

    def same_scale(self, other: "PriceUnit") -> bool:
        return math.isclose(self.factor, other.factor)

    def __str__(self) -> str:
        """The unit in a form that `parse` reads."""
        money = " ".join(part for part in (self.currency, self.coin) if part)
        return f"{money}/{self.energy or 'kWh'}" if money else str(self.energy)
