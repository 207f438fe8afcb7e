"""What every handoff's schema shares."""

from typing import Any, cast

import numpy as np
import pandas as pd
import pandera.pandas as pa
from numpy.typing import ArrayLike
from pandera.config import ValidationDepth, config_context
from pandera.errors import SchemaError, SchemaErrors

from econsurvey.errors import HandoffError
from econsurvey.methods.draws import id_keys
from econsurvey.methods.matching import repeated_keys


def text(**options: Any) -> Any:
    """Return the field of a `pd.StringDtype` column that holds pandas' own `str`."""
    return pa.Field(dtype_kwargs={"storage": "pyarrow", "na_value": np.nan}, **options)


def amount(**options: Any) -> Any:
    """Return the field of a finite number."""
    return pa.Field(lt=np.inf, **options)


def distinct_ids(ids: pd.Series) -> bool:
    """Return whether no id repeats. Comparing their keys is far quicker than hashing text."""
    return not len(repeated_keys([id_keys(ids)])) or ids.is_unique


class Handoff(pa.DataFrameModel):
    @classmethod
    def checked(cls, table: pd.DataFrame) -> pd.DataFrame:
        """Return `table`, or raise HandoffError naming the broken rules but none of the data."""
        try:
            # An environment variable could otherwise switch the checks off.
            with config_context(
                validation_enabled=True, validation_depth=ValidationDepth.SCHEMA_AND_DATA
            ):
                cls.validate(table, lazy=True, inplace=True)
        except SchemaErrors as errors:
            rules = {_rule(error) for error in errors.schema_errors}
            raise HandoffError(_broken(cls.__name__, ", ".join(sorted(rules)))) from None
        return table


class Balance(Handoff):
    """Figures from two tables that must agree."""

    expected: float = amount(gt=-np.inf)
    found: float

    @pa.dataframe_check
    @classmethod
    def agree(cls, table: pd.DataFrame) -> pd.Series:
        return cast(
            pd.Series, (table["found"] - table["expected"]).abs() <= 1e-9 * table["expected"].abs()
        )


def require_balance(rule: str, *, expected: ArrayLike, found: ArrayLike) -> None:
    """Raise HandoffError, naming the `rule`, unless the figures agree one for one."""
    pairs = {"expected": expected, "found": found}
    columns = {name: pd.Series(np.ravel(side), dtype=float) for name, side in pairs.items()}
    try:
        Balance.checked(pd.DataFrame(columns))
    except HandoffError:
        raise HandoffError(_broken("A handoff", rule)) from None


def _rule(error: SchemaError) -> str:
    check = getattr(error.check, "name", error.check)
    return f"{error.column_name or error.schema.name}: {check}"


def _broken(what: str, rules: str) -> str:
    return (
        f"{what} breaks its rules ({rules}), so nothing was stored. Look for absurdly large "
        "figures in the inputs; if there are none, report this as a fault in econsurvey."
    )
