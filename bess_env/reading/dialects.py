"""What particular portals mean without saying it. Every other rule of reading is general.

To teach the reader a portal's convention, add a row to `_DIALECTS`.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import timedelta, timezone, tzinfo
from typing import Literal

from bess_env.reading.cells.words import words
from bess_env.reading.cells.zones import standard_time


@dataclass(frozen=True)
class Dialect:
    """The conventions of one portal, and the headers by which its files are known.

    Attributes:
        name: The portal or format, for messages.
        time_header: A pattern that is found in the header of the time, in lower case.
        other_header: A pattern that is found in any other header, if one is needed.
        zone: The clock of its stamps, whatever the user's own is.
        stamps: Which side of its interval a stamp marks.
        logs_changes: Whether it writes a row only when the value changes.
        certainty: How surely those headers show the portal. Short of "sure", its conventions apply
            only for a user in its region, and otherwise the user may be asked.
    """

    name: str = ""
    time_header: str = ""
    other_header: str = ""
    zone: tzinfo | None = None
    stamps: Literal["start", "end"] | None = None
    logs_changes: bool = False
    certainty: Literal["sure", "likely", "possible"] = "sure"

    def clock(self, given: tzinfo | None) -> tzinfo | None:
        """The portal's clock, if it applies for a user who has `given` this time zone."""
        if self.zone is None or self.certainty == "sure":
            return self.zone
        if given is None:
            return None
        # South Australia is in AEMO's market, and half an hour behind its clock.
        is_in_region = abs(standard_time(given) - standard_time(self.zone)) < timedelta(hours=1)
        return self.zone if is_in_region else None


# Australia's National Electricity Market keeps this time in every state, all year.
_NEM_TIME = timezone(timedelta(hours=10))
_AEMO_TIMES = "settlement ?date|interval ?date ?time"
_AEMO_COLUMNS = r"\b(rrp|regionid|duid|runno|periodtype|totaldemand|scheduled demand)\b"

# NEM12 has no headers. Its own layout recognises it, and names this dialect.
NEM12 = Dialect("NEM12", zone=_NEM_TIME)
_DIALECTS = (  # the first that fits counts
    Dialect("AEMO", _AEMO_TIMES, _AEMO_COLUMNS, _NEM_TIME, "end"),
    Dialect("AEMO", "settlementdate|interval datetime", "", _NEM_TIME, "end", certainty="likely"),
    # Other markets and meters have a "Settlement Date" or an "Interval Date/Time" too.
    Dialect("AEMO", _AEMO_TIMES, "", _NEM_TIME, "end", certainty="possible"),
    Dialect("Home Assistant", "^last ?(changed|updated)", stamps="start", logs_changes=True),
)


def find_dialect(time_header: str, headers: Sequence[str]) -> Dialect:
    """The dialect that these headers show, or else one with no conventions."""
    time = " ".join(words(time_header))
    others = ", ".join(" ".join(words(header)) for header in headers)
    for dialect in _DIALECTS:
        if re.search(dialect.time_header, time) and re.search(dialect.other_header, others):
            return dialect
    return Dialect()
