"""What headers say, in the languages of the larger power markets."""

import re
import unicodedata
from functools import lru_cache

_VOCABULARY = {
    "time": r"\w*(date|time|datum|zeit)\w*|\w*stamp|day|tag|dato|data|fecha|tid\w*|mtu|unix\w*"
    r"|epoch|utc|ts|dt",
    "hour": r"hours?|hr|he|hb|hourending|stunden?|heures?|horas?|ora|ore|uur|timme|godzina|h"
    r"|hodina|tunti|saat",
    "period": r"periods?|periodo|periode|intervals?|sp|isp|ptu|pte|mtu|quarter|qh|slot|block"
    r"|tp|hh|perioda|periodid|viertelstunde|kwartier",
    "minute": r"minutes?|minuto",
    "start": r"\w*start\w*|begin\w*|hb|from|von|ab|debut|inicio|inizio|fra|van|desde"
    r"|alku\w*|alkaa|fran|od",
    "end": r"end|ends|ended|ende|\w*ending|\w*endtime|enddate\w*|intervalend|he|to|until|bis|fin"
    r"|fine|til|slut|tot|hasta|till|slut+tid\w*|eind\w*|fim|lopetus\w*|loppu\w*|paattyy"
    r"|endzeit\w*|enddatum|periodend",
    "bookkeeping": r"publi\w+|creat\w+|updat\w+|modif\w+|issued?|retriev\w+|download\w*|export\w*"
    r"|lastchanged|revis\w+|run|fetched|ingest\w+|auction|trade",
    "issued": r"publi\w+|creat\w+|updat\w+|issued?|emision|retriev\w+|download\w*|exported"
    r"|generated|printed|erstellt|stand",
    "delivery": r"deliver\w*|liefer\w*|livraison|entrega|operating",
    "name": r"\w*(zone|node|area|region|meter|customer|sensor)s?|id|name|site|unit|bus|home|house",
    "unit": r"units?|uom|currency|einheit|wahrung|unite|unidade?|unita|valuta|eenheid|enhe[dt]"
    r"|yksikko|jednostka",
    "price": r"\w*(price|preis|prijs|pris)\w*|prix|precio|prezzo|tariff?|rate|cost|lb?mp|rrp",
    "flag": r"\w*dst\w*|repeat\w*|fold|summer|sommerzeit|daylight",
    "zone": r"tz|timezone|zeitzone|fuseau|tids?zon\w*|offset",
    "year": r"year|yr|yyyy|jahr|annee|ano|anno|ar",
    "month": r"month|mm|monat|mois|mes|mese",
    "day": r"day|dd|tag|jour|dia|giorno|dag",
}
_PATTERNS = {meaning: re.compile(pattern) for meaning, pattern in _VOCABULARY.items()}
_SUMMARY = re.compile(
    r"#(?!##+$)|(grand |sub)?(total|sum|gesamt|average|avg|mean|mittel|durchschnitt|median|min|max"
    r"|base|peak|off.?peak|daily|moyenne|somme|media)",
    re.IGNORECASE,
)


def is_summary(label: str) -> bool:
    """Whether the label is that of a total, a mean or a comment, and not of a row of data."""
    return _SUMMARY.match(label) is not None


def names_series(header: str) -> bool:
    """Whether numbers under this header stand for nodes, meters and the like."""
    return says(header, "name") and not says(header, "hour", "period")


def normalized(text: str) -> str:
    """The text in a form for comparing labels, whatever their case, spacing and Unicode form."""
    return " ".join(unicodedata.normalize("NFKC", text).casefold().split())


def words(header: str) -> list[str]:
    """The words of a header in lower case without accents. CamelCase is split too."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})", " ", header[:300])
    unaccented = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", spaced))
    return re.findall(r"[a-z]+", unaccented.lower())


@lru_cache(maxsize=4096)
def says(header: str, *meanings: str) -> bool:
    """Whether any word of the header has one of the `meanings`, which are keys of `_VOCABULARY`."""
    return any(_PATTERNS[m].fullmatch(word) for word in words(header) for m in meanings)
