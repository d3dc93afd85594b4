"""Following a message's suggestion gives the right series, for each message that has one."""

import ast
import io
import re
import zipfile
from pathlib import Path

import pandas as pd
import pytest

from bess_env import reading
from bess_env.errors import InputError
from bess_env.reading import options

BERLIN = "Europe/Berlin"
FIRST = "2024-01-15T00:00Z"
FROM_THE_MESSAGE = object()


def rows(form="{t},{n}", first="2024-01-15", count=48, step="h", zone=None):
    times = pd.date_range(first, periods=count, freq=step, tz=zone).tz_localize(None)
    return [form.format(t=t, n=n, hour=t.hour + 1) for n, t in enumerate(times)]


def zipped(**members):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for name, lines in members.items():
            archive.writestr(name, "\n".join(lines))
    return packed.getvalue()


def case(content, cure, first=FIRST, count=48, step="h", **given):
    """With `given` the file is refused. With `cure` too, its values count up from `first`."""
    return content, given, cure, first, count, step


PLAIN = ["time,price", *rows()]
TWO_COLUMNS = ["time,price a,price b,empty", *rows("{t},{n},7,")]
TWO_AREAS = ["time,area,price", *rows("{t},A,{n}"), *rows("{t},B,77")]
POLISH = "\n".join(["time,zł", *rows()]).encode("cp1250")
SPRING, AUTUMN = "2024-03-31T00:00+01", "2024-10-27T00:00+02"
LOG = [
    f"{time}.{n % 7},{{}},{n}"
    for n, time in enumerate(pd.date_range("2024-01-15", periods=48, freq="h"))
]
# fmt: off
CASES = {
    "several columns": case(TWO_COLUMNS, {"column": FROM_THE_MESSAGE}),
    "part of two headers": case(TWO_COLUMNS, {"column": FROM_THE_MESSAGE}, column="price"),
    "no such column": case(TWO_COLUMNS, {"column": FROM_THE_MESSAGE}, column="x"),
    "empty column": case(TWO_COLUMNS, {"column": FROM_THE_MESSAGE}, column="empty"),
    "the time as the value": case(PLAIN, {"column": "price"}, column="time"),
    "a column of hours across": case(
        ["day," + ",".join(map(str, range(1, 25))), "2024-01-15," + ",".join(map(str, range(24)))],
        {"column": FROM_THE_MESSAGE}, count=24, column="price"),
    "two areas": case(TWO_AREAS, {"where": FROM_THE_MESSAGE}),
    "no such label": case(TWO_AREAS, {"where": {"area": "A"}}, where={"area": "C"}),
    "two labels": case(
        ["time,area,kind,price", *rows("{t},A,x,{n}"), *rows("{t},A,y,7"), *rows("{t},B,x,8")],
        {"where": FROM_THE_MESSAGE}),
    "a few revised rows": case(
        ["time,state,price", "2024-01-15 05:00,draft,9", *rows("{t},final,{n}")],
        {"where": FROM_THE_MESSAGE}),
    "a label that is no series": case(
        ["time,source,price", "2024-01-15 05:00,b,9",
         *rows("{t},a,{n}")[:24], *rows("{t},b,{n}")[24:]],
        {"duplicates": "last"}),
    "a label for the resolution": case(
        ["start,end,auction,price", *(f"{t},{t + pd.Timedelta(length)},{name},{n}"
         for name, length, count in (("first", "1h", 48), ("second", "15min", 192))
         for n, t in enumerate(pd.date_range("2024-01-15", periods=count, freq=length)))],
        {"where": FROM_THE_MESSAGE}),
    "two sensors": case(
        ["time,entity,state", *(row.format("a") for row in LOG),
         *(f"2024-01-15 {n // 2:02}:{(n * 37) % 60:02}:{n + 5:02},b,7" for n in range(48))],
        {"where": FROM_THE_MESSAGE}),
    "periods under a name": case(
        ["day,ID,price", *rows("{t:%Y-%m-%d},{hour},{n}")],
        {"time_column": "ID"}, column="price"),
    "rival times": case(
        ["a,b,price", *rows("{t},2024-01-01 {t:%H}:30,{n}")], {"time_column": FROM_THE_MESSAGE}),
    "no time in that column": case(
        TWO_AREAS[:49], {"time_column": "time"}, time_column="area"),
    "no zone": case(PLAIN, {"timezone": "UTC"}, timezone=None),
    "misspelt zone": case(PLAIN, {"timezone": FROM_THE_MESSAGE}, timezone="Reykjavik"),
    "unknown letters": case(
        ["time,price", *rows("{t} IST,{n}")], {"timezone": "Asia/Kolkata"},
        "2024-01-15T00:00+05:30"),
    "offset of the download": case(
        ["Date (GMT+1),price", *rows(first="2024-03-31", zone=BERLIN)],
        {"timezone": FROM_THE_MESSAGE}, SPRING, timezone=None),
    "no summer time": case(
        ["time,price", *rows(first="2024-10-06")], {"timezone": FROM_THE_MESSAGE},
        "2024-10-06T00:00+09:30", timezone="Australia/Adelaide"),
    "no summer time under CET": case(
        ["time (CET),price", *rows(first="2024-03-31")], {"timezone": FROM_THE_MESSAGE}, SPRING,
        timezone=None),
    "repeated hour": case(
        ["time,price", *rows(first="2024-10-27", zone=BERLIN)], {"timezone": BERLIN}, AUTUMN),
    "hour 25": case(
        ["day,hour,price", *(f"2024-10-27,{n + 1},{n}" for n in range(25))], {"timezone": BERLIN},
        AUTUMN, 25),
    "day or month": case(
        ["time,price", *rows("{t:%d/%m/%Y %H:%M},{n}", "2024-01-02", 24)], {"day_first": True},
        "2024-01-02T00:00Z", 24),
    "wrong order": case(
        ["time,price", *rows("{t:%d/%m/%Y %H:%M},{n}")], {"day_first": True}, day_first=False),
    "start or end": case(["time,price", *rows(first="2024-01-15 01:00")], {"stamps": "end"}),
    "a few hours": case(
        ["day,hour,price", *rows("{t:%Y-%m-%d},{hour},{n}", count=5)], {"stamps": "end"}, count=5),
    "decimal mark": case(
        ["time;price", "2024-01-15 00:00;0", "2024-01-15 01:00;1,000"], {"decimal": ","}, count=2),
    "wrong mark": case(["time;price", *rows("{t};{n},0")], {"decimal": ","}, decimal="."),
    "garbled header": case(POLISH, {"encoding": "cp1250"}, column="zł"),
    "wrong code page": case(POLISH, {"encoding": "cp1250"}, encoding="utf-8"),
    "no such code page": case(POLISH, {"encoding": FROM_THE_MESSAGE}, encoding="morse"),
    "one duplicate": case([*PLAIN, "2024-01-15 05:00,9"], {"duplicates": "first"}),
    "all revised": case([*PLAIN, *rows("{t},77")], {"duplicates": "first"}),
    "parts that overlap": case(
        zipped(a=[*PLAIN[:25], "2024-01-16 00:00,9"], b=[PLAIN[0], *PLAIN[25:]]),
        {"duplicates": "last"}),
    "a sheet for each area": case(
        zipped(a=PLAIN, b=["time,price", *rows("{t},77")]), {"sheet": FROM_THE_MESSAGE}),
    "sheets with other columns": case(
        zipped(a=PLAIN, b=["time,load", *rows("{t},77")]), {"sheet": FROM_THE_MESSAGE}),
    "sheets with other units": case(
        zipped(a=["time,price [EUR/MWh]", *rows()], b=["time,price [ct/kWh]", *rows("{t},7")]),
        {"sheet": "a"}, column="price"),
    "no such sheet": case(zipped(a=PLAIN), {"sheet": FROM_THE_MESSAGE}, sheet="z"),
}
# fmt: on


def refusal(read, content, given):
    with pytest.raises(InputError) as caught:
        read(content, **given)
    return str(caught.value).split("export.csv: ")[-1]


def suggested(option, message):
    """The message's own example, or else the first of its choices."""
    if option == "where":
        return ast.literal_eval(re.search(r"where=(\{.*?\})", message)[1])
    is_after_a_row = re.search(r"line \d+: ", message)
    cure = message.partition(". ")[2] if is_after_a_row else message
    return re.search(r"(?:such as|choose from|Did you mean|sheets|:|, as) '(.*?)'", cure)[1]


@pytest.mark.parametrize("name", CASES)
def test_following_the_advice(read, check, name):
    content, given, cure, first, count, step = CASES[name]
    message = refusal(read, content, given)
    ((option, value),) = cure.items()
    assert getattr(options, option.upper()) in message
    if value is FROM_THE_MESSAGE:
        value = suggested(option, message)
    check(read(content, **given | {option: value}), first, range(count), step)


def test_each_message_with_an_option_is_among_the_cases(read):
    said = "\n".join(refusal(read, content, given) for content, given, *_ in CASES.values())
    names = {name for name, text in vars(options).items() if name.isupper() and "(--" in text}
    untried = []
    for file in Path(reading.__file__).parent.rglob("*.py"):
        for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
            parts = node.values if isinstance(node, ast.JoinedStr) else []
            if any(getattr(getattr(part, "value", None), "id", "") in names for part in parts):
                texts = [re.escape(p.value) if isinstance(p, ast.Constant) else ".*" for p in parts]
                if not re.search("".join(texts).strip(".*") + ".*", said):
                    untried.append(f"{file.name}:{node.lineno}")
    assert not untried


@pytest.mark.parametrize(
    "lines",
    [
        ["day,code,price", *(f"2024-01-{d},{n + 1},{n}.5" for d in (15, 16) for n in range(30))],
        ["day,slot,price", *rows("{t:%Y-%m-%d},{t.hour}時台,{n}")],
        ["day,price", *rows("{t:%Y-%m-%d},{n}")],
        ["time,Q,price", *(f"2024-01-15 {n // 4:02}:00,{n % 4 + 1},{n}" for n in range(96))],
    ],
    ids=["no whole day", "unknown labels", "no times", "quarters"],
)
def test_no_option_is_offered_that_would_thin_the_series(read, lines):
    message = refusal(read, lines, {"column": "price"})
    assert "--" not in message and "as 13:00" in message


def test_no_column_is_offered_of_periods_with_unknown_headers(read):
    headers = ",".join(f"{hour}.{part}" for hour in range(1, 25) for part in range(1, 5))
    assert "--" not in refusal(read, [f"day,{headers}", "2024-01-15" + ",7" * 96], {})


def test_where_on_a_row_for_each_series_points_to_the_column(read, check):
    lines = ["2024-01-15", "Node," + ",".join(f"HE {n + 1}" for n in range(24))]
    lines += ["A," + ",".join(map(str, range(24))), "B" + ",7" * 24]
    message = refusal(read, lines, {"where": {"Node": "A"}})
    assert options.COLUMN in message
    check(read(lines, suggested("column", message)), FIRST, range(24))
