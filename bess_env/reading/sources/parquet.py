"""A Parquet file as a sheet, so that the same rules choose its columns and settle its times."""

import io
from typing import Any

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
            if not pa.types.is_nested(field.type)
            and not (field.name.startswith("__index_level") and pa.types.is_integer(field.type))
        ]
        columns = [
            [cell for chunk in column.chunks for cell in _texts(chunk)] for _, column in kept
        ]
    except (pa.ArrowException, OSError, UnicodeError):
        raise InputError("the Parquet file is damaged. Download or save it again.") from None
    zones = {zone for field, _ in kept if (zone := getattr(field.type, "tz", None))}
    top: list[Row] = [(f"Time zone: {zones.pop()}",)] if len(zones) == 1 else []
    top.append(tuple(field.name.strip() for field, _ in kept))
    return Sheet.of(enumerate([*top, *zip(*columns, strict=True)], start=1 - len(top)), origin)


def _texts(chunk: Any) -> list[str]:
    import pyarrow as pa

    if pa.types.is_null(chunk.type):
        return [""] * len(chunk)
    coded = chunk.dictionary_encode()
    distinct = coded.dictionary
    if pa.types.is_duration(distinct.type):
        minutes = (round(span.total_seconds() / 60) for span in distinct.to_pylist())
        texts = [f"{n // 60:02}:{n % 60:02}" for n in minutes]
    else:
        texts = [text.strip() for text in distinct.cast(pa.string()).to_pylist()]
    if pa.types.is_floating(distinct.type) or pa.types.is_decimal(distinct.type):
        texts = [text if text[-1].isalpha() else StoredNumber(text) for text in texts]
    return ["" if code is None else texts[code] for code in coded.indices.to_pylist()]
