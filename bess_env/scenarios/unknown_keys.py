"""What to tell someone who writes a key that does not exist."""

import re
from collections.abc import Mapping

from bess_env.errors import suggest

# Keys of other tools. The closest of ours would load, and silently mean something else.
_NOT_MODELLED = {
    r"(final|terminal|end|target)_(charge|soc|energy)": "a required charge at the end is not "
    "modelled. What is left is sold, at a site's final_price or a market's last forward_price.",
    r"(demand|peak|capacity)_(charge|tariff|price|cost)s?": "a demand charge is a site's "
    "peak_price, in money per MW of the episode's highest import.",
    r"(max_)?cycles(_per_\w+)?|cycle_limit|warranty": "a warranty is the battery's "
    "throughput_limit, in MWh delivered over the whole episode.",
    r"(standing|fixed|daily)_(charge|cost|fee)s?": "a fixed charge is not modelled, as no decision "
    "changes it.",
    r"max_(charge|soc)": "an upper limit below the capacity is not modelled. Lower capacity; for "
    "a limit on power, use charge_power.",
    r"(charge_|discharge_)?ramp_\w+": "a ramp limit is not modelled.",
    r"min_(dis)?charge_power|min_power": "a least power is not modelled.",
    r"(round_?trip_)?efficiency|round_?trip": "give charge_efficiency and discharge_efficiency, "
    "one way each: the square root of a round trip's.",
    r"(initial|min)_soc": "give initial_charge and min_charge, in MWh and not as shares.",
}


def explain_unknown(key: str, known: list[str], sections: Mapping[str, list[str]]) -> str:
    """`known` are the keys allowed in its place, and `sections` those of each part of a file."""
    if homes := [f"[{section}]" for section, keys in sections.items() if key in keys]:
        return f"unknown key here. It belongs under {' or '.join(homes)}."
    for pattern, advice in _NOT_MODELLED.items():
        if re.fullmatch(pattern, key):
            return f"unknown key: {advice}"
    return f"unknown key. {suggest(key, known)}"
