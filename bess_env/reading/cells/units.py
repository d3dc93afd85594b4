"""Units of power and energy in free text, however they are spelled: kWh, kW-hr, UsageKwh, watts."""

import re

_HOUR = r"(?:hours?|hrs?|hs?|stunden?|heures?|horas?|uur|timer|timmar)"
# The spaces, dots, crosses and dashes that may join a power to its hour.
_JOINT = r"[\s\u00b7\u22c5\u2219\u2022\u00d7\u2010-\u2013.*_-]{1,3}"
_UNIT = re.compile(
    rf"""
    (?: (?P<word>kilo|mega|giga)[\s_-]?
      | (?<![a-z])(?P<first>[kmg])(?P<gap>[\s_-])?               # kWh, k Wh
      | (?-i:(?<=[a-z])(?P<capital>[KMG]))                       # UsageKwh
      # A k that ends a word such as peak, week or Verbruik is no prefix, so PeakWh is in Wh.
      | (?<!pea|wee|ban|bac|rac|loc|lin|wor|bru|rui|par)(?P<glued>k)  # usagekwh
      | (?<![a-z]) | (?-i:(?<=[a-z])(?=W))                       # Wh, EnergyWh
    )
    (?P<watt>watts?|w)
    (?P<hour>{_HOUR} | (?P<joint>{_JOINT}){_HOUR}(?![a-z]))?     # kWhr, kW-h
    # The word ends here, or a new one begins. Within capitals, as in GWYNEDD, only KWH counts.
    (?-i:(?![a-z]) (?: (?<![A-Z]{{2}}) | (?<=[KMG]WH) | (?![A-Z](?![a-z])) ))
    """,
    re.IGNORECASE | re.VERBOSE,
)
# Apparent and reactive power, which are not what a battery stores or a bill counts.
_VOLT_AMPERES = re.compile(
    r"(?:(?i:kvar?h?|mvarh?|mvah|\bvar?h)|MVA|(?<=[(\[])(?i:var?)(?=[)\]]))(?![a-z])"
)
_PRICE_UNIT = re.compile(r"[^\s(\[/,;:]{1,12}(?: ?/ ?| per )[kM]Wh", re.IGNORECASE)

# What may stand just before a unit, and just after it.
_OPENS = re.compile(r"(?:^|[(\[/_]|, |\b[ie]n |power ?)$", re.IGNORECASE)
_CLOSES = re.compile(r"[)\],]|$")
_DIVIDES = re.compile(r"(?:/|(?<![a-z])per[ _]|(?-i:Per))$", re.IGNORECASE)
_RATING = re.compile(r"(?<![\w.,])(?:\d+[.,]\d+ ?|\d+|1,?00+ )$")
_NUMBER_BEFORE = re.compile(r"(?<![\w.])[\d.,]*\d ?$")
_NUMBER_AFTER = re.compile(r"[)\]]?[\s:=]*-?\d[\d.,]*(?:\s|$)")
_PHRASE_END = re.compile(r"[)\]]?(?:[.:]?$|[,;/]| per | [(\[])")
_PER = r"(?: ?/ ?|[ _]per[ _])"
_PER_HOUR = re.compile(rf"{_PER}{_HOUR}(?![a-z])", re.IGNORECASE)
_SCALED = re.compile(
    rf"{_PER}(?:m\^?[2²]|[km]wp?|d|day|month|a|yr|year)(?![a-z])| ?[x*\u00d7] ?\d", re.IGNORECASE
)
_LOOSE_HOUR = re.compile(r"H|[^0-9A-Za-wyz]{1,4}[hH]r?(?![A-Za-z])")
_ABOUT_THE_HOUR = re.compile(r"[ _]?(?:\d|end|begin|start|av|mean|max|peak)", re.IGNORECASE)


def respelled(text: str) -> str:
    """The text with each unit in its usual spelling, so that "ct/kW-hr" becomes "ct/kWh"."""
    return _UNIT.sub(lambda found: _usual_spelling(found) if _is_unit(found) else found[0], text)


def mentions_a_unit(text: str) -> bool:
    """Whether the text has any unit of power or energy, even as a part of a price's."""
    return any(map(_is_unit, _UNIT.finditer(text))) or bool(_VOLT_AMPERES.search(text))


def price_units(text: str) -> set[str]:
    """The units in the text that have the form of "EUR/MWh" or "cents per kWh"."""
    return set(_PRICE_UNIT.findall(respelled(text[:500])))


def flow_units(text: str, *, is_prose: bool = False) -> set[str]:
    """The units of power or energy that the text gives for a column's values.

    A unit that is clear comes in its usual spelling, from "W" to "GWh". One that leaves a doubt,
    such as kVAh or kW/h, comes with a question mark, so that it is never taken for a known unit.

    A title or a label `is_prose`, where much that looks like a unit says nothing of the values.
    """
    text = text[:500]
    units = set()
    for found in (*filter(_is_unit, _UNIT.finditer(text)), *_VOLT_AMPERES.finditer(text)):
        before = text[: found.start()]
        if _DIVIDES.search(before) or _RATING.search(before):
            continue  # the unit of a price (EUR/MWh), or of a rating (a 6.6kW array)
        if is_prose and _is_a_figure_or_an_initial(found):
            continue
        # In the middle of a sentence a power may be anything, as in "KW Ltd" or "the kW charge".
        is_in_a_sentence = is_prose and not _PHRASE_END.match(text, found.end())
        is_doubtful = found.re is _VOLT_AMPERES or (is_in_a_sentence and not found["hour"])
        units.add(f"{found[0]}?" if is_doubtful else _meaning(found))
    return units


def _prefix(found: re.Match[str]) -> str:
    written = found["word"] or found["first"] or found["capital"] or found["glued"] or ""
    return written[:1].upper().replace("K", "k")


def _usual_spelling(found: re.Match[str]) -> str:
    return _prefix(found) + ("Wh" if found["hour"] else "W")


def _is_unit(found: re.Match[str]) -> bool:
    """A lone W or Watts may be a name, as in "Zone W" and "Watts Bar"."""
    has_hour = found["hour"] and (found["joint"] != " " or found["hour"] == " h")
    if _prefix(found) or has_hour:
        return True
    text = found.string
    if len(found["watt"]) > 1:
        return not re.match(" [A-Z]", text[found.end() :])
    return bool(_OPENS.search(text[: found.start()]) and _CLOSES.match(text, found.end()))


def _is_a_figure_or_an_initial(found: re.Match[str]) -> bool:
    """Whether a unit in prose is that of one figure ("9 kW"), or only a letter ("Smith, W")."""
    before = found.string[: found.start()]
    if _NUMBER_BEFORE.search(before) or _NUMBER_AFTER.match(found.string, found.end()):
        return True
    return len(found[0]) == 1 and not before.endswith(("(", "[", "_", "in ", "en "))


def _meaning(found: re.Match[str]) -> str:
    """The unit in its usual spelling, with a question mark if its surroundings leave a doubt."""
    before = found.string[: found.start()]
    after = found.string[found.end() :]
    unit = _usual_spelling(found)
    is_per_hour = bool(_PER_HOUR.match(after))
    doubts = (
        found[0].startswith("mW"),  # milliwatts, or megawatts mistyped
        found["gap"] and found["first"] != "k" and not _OPENS.search(before),  # "Block M Wh"
        found["joint"] and _ABOUT_THE_HOUR.match(after),  # "MW hour ending"
        not found["hour"] and (is_per_hour or _LOOSE_HOUR.match(after)),  # "kW/h", "kW?h"
        _SCALED.match(after),  # "kWh/kWp", "kWh x 10"
        after.startswith("?"),  # a doubt that was marked earlier
    )
    if any(doubts):
        return f"{unit}?"
    return unit.removesuffix("h") if is_per_hour else unit  # MWh/h is a mean power
