"""Tables on their way out and in. pyarrow is imported late, so that the command starts quickly."""

from __future__ import annotations

import sys
from typing import TYPE_CHECKING, Any, Protocol

from . import _display, _native
from ._errors import InputError

if TYPE_CHECKING:
    import astropy.table
    import numpy
    import pandas
    import polars
    import pyarrow

SHOWN_ROWS = 10
# The units of the columns of photometry whose names do not end in one.
OTHER_UNITS = {"jd": "d", "mjd": "d", "jd_start": "d", "jd_end": "d"}


class ArrowStream(Protocol):
    """Any table that can give its rows as Arrow, as those of pandas, Polars, pyarrow and DuckDB can."""

    def __arrow_c_stream__(self, requested_schema: Any = None) -> Any: ...


def unit_of(column: str) -> str | None:
    return _native.unit_of(column) or OTHER_UNITS.get(column)


class Table:
    """Rows from the store or from a result. They are held as Arrow, which is shared and not copied where it can be.

    Any library that reads `__arrow_c_stream__`, such as DuckDB, takes a Table as it is.
    """

    def __init__(self, rows: pyarrow.Table) -> None:
        self._rows = rows

    @property
    def columns(self) -> list[str]:
        """The names of the columns."""
        return list(self._rows.column_names)

    @property
    def units(self) -> dict[str, str]:
        """The unit of each column that has one, as astropy spells it."""
        from pyarrow import types

        numbers = [
            field.name for field in self._rows.schema if types.is_floating(field.type) or types.is_integer(field.type)
        ]
        return {name: unit for name in numbers if (unit := unit_of(name))}

    def to_arrow(self) -> pyarrow.Table:
        """Returns a pyarrow table, without a copy."""
        return self._rows

    def to_polars(self) -> polars.DataFrame:
        """Returns a Polars frame. Its numbers are not copied."""
        import polars

        return polars.DataFrame(polars.from_arrow(self._rows, rechunk=False))

    def to_pandas(self, *, arrow_dtypes: bool = False) -> pandas.DataFrame:
        """Returns a pandas frame, with the units in `attrs["units"]`.

        Its columns are numpy's, and a copy. With `arrow_dtypes` they are Arrow's, and nothing is copied.
        """
        import pandas

        frame: pandas.DataFrame = self._rows.to_pandas(types_mapper=pandas.ArrowDtype if arrow_dtypes else None)
        frame.attrs["units"] = self.units
        return frame

    def to_astropy(self) -> astropy.table.Table:
        """Returns an astropy table whose columns have their units, and are masked where they are null."""
        from astropy.table import Column, MaskedColumn, Table

        columns = []
        units = self.units
        for name, column in zip(self.columns, self._rows.columns, strict=True):
            values = without_nulls(column)
            if column.null_count:
                mask = column.is_null().to_numpy()
                columns.append(MaskedColumn(values, name=name, unit=units.get(name), mask=mask, copy=False))
            else:
                columns.append(Column(values, name=name, unit=units.get(name), copy=False))
        return Table(columns, copy=False)

    def __arrow_c_stream__(self, requested_schema: Any = None) -> Any:
        return self._rows.__arrow_c_stream__(requested_schema)

    def __len__(self) -> int:
        return int(self._rows.num_rows)

    def __getitem__(self, column: str) -> numpy.typing.NDArray[Any]:
        """Returns one column as a numpy array. A null is NaN among numbers, and otherwise None."""
        values: numpy.typing.NDArray[Any] = self._rows[column].to_numpy()
        return values

    def __repr__(self) -> str:
        return f"<spinshape.Table of {len(self)} rows: {', '.join(self.columns)}>"

    def _repr_html_(self) -> str:
        first = self._rows.slice(0, SHOWN_ROWS)
        rows = zip(*(column.to_pylist() for column in first.columns), strict=True)
        size = f"The first {SHOWN_ROWS} of {len(self)} rows" if len(self) > SHOWN_ROWS else f"Rows: {len(self)}"
        return _display.table(self.columns, rows) + _display.small(size)


def without_nulls(column: pyarrow.ChunkedArray) -> numpy.typing.NDArray[Any]:
    """Returns a column as numpy's nearest type, with a placeholder for each null."""
    import numpy
    import pyarrow
    from pyarrow import types

    kind = column.type.value_type if types.is_dictionary(column.type) else column.type
    if types.is_string(kind) or types.is_large_string(kind) or types.is_string_view(kind):
        return numpy.array(column.cast(pyarrow.large_string()).fill_null("").to_pylist(), dtype=str)
    if column.null_count and (types.is_integer(kind) or types.is_boolean(kind)):
        column = column.fill_null(pyarrow.scalar(0).cast(kind))
    return numpy.asarray(column.to_numpy())


def is_astropy(value: object) -> bool:
    module = sys.modules.get("astropy.table")
    return module is not None and isinstance(value, module.Table)


def is_table(value: object) -> bool:
    return is_astropy(value) or hasattr(value, "__arrow_c_stream__")


def as_arrow(table: ArrowStream | astropy.table.Table) -> pyarrow.Table:
    """Returns a user's table as Arrow. Its columns of numbers are shared, unless their unit must be changed."""
    import pyarrow

    try:
        if is_astropy(table):
            columns: Any = getattr(table, "columns", {})
            converted = [from_astropy(name, column) for name, column in columns.items()]
            fields = [
                pyarrow.field(name, values.type, metadata={"unit": unit})
                for name, (values, unit) in zip(columns, converted, strict=True)
            ]
            return pyarrow.table([values for values, _ in converted], schema=pyarrow.schema(fields))
        return pyarrow.table(table)
    except (pyarrow.ArrowInvalid, pyarrow.ArrowTypeError, pyarrow.ArrowNotImplementedError) as error:
        raise InputError(f"the table cannot be read: {error}. Give each column one type.") from error


def from_astropy(name: str, column: Any) -> tuple[pyarrow.Array, str]:
    """Converts a column to the unit that its name stands for, and a Time to UTC. Returns it with its unit."""
    import numpy
    import pyarrow
    from astropy import units
    from astropy.time import Time

    if isinstance(column, Time):
        column = getattr(column.utc, name.lower() if name.lower() in ("jd", "mjd") else "isot")
    mask = numpy.asarray(column.mask) if numpy.any(getattr(column, "mask", False)) else None
    values = numpy.asarray(getattr(column, "unmasked", column))
    values = values.astype(values.dtype.newbyteorder("="), copy=False)
    own, wanted = getattr(column, "unit", None), unit_of(name.lower())
    # A magnitude keeps its number, whatever its system.
    if own is not None and wanted not in (None, "mag") and own != units.Unit(wanted):
        if not own.is_equivalent(wanted):
            raise InputError(f"the column {name} is in '{own}', which cannot be turned into {wanted}")
        values, own = own.to(wanted, values), wanted
    return pyarrow.array(values, mask=mask), "" if own is None else str(own)
