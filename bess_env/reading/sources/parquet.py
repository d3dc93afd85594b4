"""A Parquet file as a sheet, so that the same rules choose its columns and settle its times."""

import io
import json
from typing import Any

import pandas as pd

from bess_env.errors import InputError
from bess_env.reading.cells.numbers import StoredNumber
from bess_env.reading.sources.sheet import Origin, Row, Sheet, check_size


def parquet_sheet(content: bytes, origin: Origin) -> Sheet:
    import pyarrow as pa  # slow to load, and few files need it
    import pyarrow.parquet as pq

    try:
        about = pq.read_metadata(io.BytesIO(content))
        check_size(
            size=sum(about.row_group(n).total_byte_size for n in range(about.num_row_groups)),
            rows=about.num_rows,
            cells=about.num_rows * about.num_columns,
        )
        # As dictionaries, repeated texts take no more room than they do in the file.
        paths = [about.schema.column(n).path for n in range(about.num_columns)]
        table = pq.ParquetFile(io.BytesIO(content), read_dictionary=paths).read()
        kept = [
            (field, column)
            for field, column in zip(table.schema, table.columns, strict=True)
            if not _is_passed_over(field)
        ]
        columns = [
            [cell for chunk in column.chunks for cell in _texts(chunk, _period_length(field))]
            for field, column in kept
        ]
    except pa.ArrowNotImplementedError as error:
        raise InputError(
            f"the Parquet file uses a feature that is not read ({error}). Save it as CSV."
        ) from None
    except InputError:
        raise
    except (pa.ArrowException, OSError, ValueError, KeyError, OverflowError):
        raise InputError("the Parquet file is damaged. Download or save it again.") from None
    zones = {zone for field, _ in kept if (zone := getattr(field.type, "tz", None))}
    top: list[Row] = [(f"Time zone: {zones.pop()}",)] if len(zones) == 1 else []
    top.append(tuple(field.name.strip() for field, _ in kept))
    return Sheet.of(enumerate([*top, *zip(*columns, strict=True)], start=1 - len(top)), origin)


def _is_passed_over(field: Any) -> bool:
    """Lists and records are no cells, and the row numbers that pandas adds are no values."""
    import pyarrow as pa

    stored = getattr(field.type, "storage_type", field.type)
    is_row_number = field.name.startswith("__index_level") and pa.types.is_integer(stored)
    return bool(pa.types.is_nested(stored) or (is_row_number and not _period_length(field)))


def _period_length(field: Any) -> str | None:
    """The frequency of a column of pandas periods, which are stored as counts since 1970."""
    # Arrow knows this type only once pandas has registered it. Until then, it is in the metadata.
    if getattr(field.type, "extension_name", None) == "pandas.period":
        return str(field.type.freq)
    about = field.metadata or {}
    if about.get(b"ARROW:extension:name") == b"pandas.period":
        return str(json.loads(about[b"ARROW:extension:metadata"])["freq"])
    return None


def _texts(chunk: Any, period_length: str | None) -> list[str]:
    """An Arrow array as cells. Each distinct value is converted once."""
    import pyarrow as pa

    chunk = getattr(chunk, "storage", chunk)
    if pa.types.is_null(chunk.type):
        return [""] * len(chunk)
    if pa.types.is_float16(chunk.type):
        chunk = chunk.cast(pa.float32())
    coded = chunk.dictionary_encode()
    distinct = coded.dictionary
    if period_length:
        periods = pd.PeriodIndex.from_ordinals(distinct.to_numpy(), freq=period_length)
        ends = (periods + 1).start_time
        texts = [f"{start} - {end}" for start, end in zip(periods.start_time, ends, strict=True)]
    elif pa.types.is_duration(distinct.type):
        minutes = (round(span.total_seconds() / 60) for span in distinct.to_pylist())
        texts = [f"{n // 60:02}:{n % 60:02}" for n in minutes]
    elif "binary" in str(distinct.type):  # old writers store text so; other bytes are no values
        texts = [raw.decode(errors="replace").strip() for raw in distinct.to_pylist()]
    else:
        texts = [text.strip() for text in distinct.cast(pa.string()).to_pylist()]
    if pa.types.is_floating(distinct.type) or pa.types.is_decimal(distinct.type):
        texts = [text if text[-1].isalpha() else StoredNumber(text) for text in texts]
    return ["" if code is None else texts[code] for code in coded.indices.to_pylist()]
