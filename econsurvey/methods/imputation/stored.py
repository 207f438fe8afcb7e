"""A year's imputed values, as the estimates, their variances and the export need them."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import sparse

from econsurvey.methods.imputation.replicates import Reimputation
from econsurvey.methods.variance.replicates import ReplicateScheme, columns_of
from econsurvey.tables import Output


@dataclass(frozen=True)
class Imputations:
    """`values` has company_id, the PLACE, item and the imputed `value` of a row of `amounts`.

    Its `number` is its row in the terms of the `model`, of which the place holds this `share`.
    """

    values: pd.DataFrame
    model: Reimputation

    def moved(self, moves: pd.DataFrame) -> "Imputations":
        """Divide the values among new codes as the rows of `amounts` were, by `plan_moves`."""
        codes = ["sector", "industry", "naics"]
        parts = self.values.drop(columns=[*codes, "share"]).merge(
            moves[["record", "share", *codes]], left_on="amounts_row", right_on="record"
        )
        unmoved = self.values[self.values["sector"].isna()]
        return replace(self, values=pd.concat([parts[unmoved.columns], unmoved], ignore_index=True))

    def placed(self) -> pd.DataFrame:
        """Return the values as `imputed_values` has them, each with its place's share alone."""
        shared = self.values.assign(value=self.values["value"] * self.values["share"])
        return shared.drop(columns=["number", "share"])


def replicate_imputations(
    imputation: Output, weights: pd.DataFrame, variance: Output
) -> pd.DataFrame:
    """Return the imputed part of each amount, in the full sample and in every replicate."""
    if (found := read_imputations(imputation, weights)) is None:
        raise KeyError("imputed_values")
    scheme = ReplicateScheme(**variance.facts["replicates"])
    values, final = found.placed().drop(columns="amounts_row"), weights["final_weight"].to_numpy()
    tables = [values]
    for block in (part.read() for part in variance["replicates"].parts):
        ratios = found.model.ratio_changes(final, block.to_numpy(np.float64))
        changes = found.model.changes(ratios, columns_of(block), step=scheme.step)
        tables.append(pd.DataFrame(values[["value"]].to_numpy() + changes, columns=block.columns))
    return pd.concat(tables, axis=1)


def read_imputations(responses: Output, weights: pd.DataFrame) -> Imputations | None:
    if "imputed_values" not in responses:
        return None
    values, classes, terms, reporters = (
        responses[name].read()
        for name in (
            *("imputed_values", "imputation_classes"),
            *("imputation_terms", "imputation_reporters"),
        )
    )
    places = reporters["source"].to_numpy(), reporters["company"].to_numpy()
    final = weights["final_weight"].to_numpy()[places[1]]
    residuals, bases = (
        sparse.csr_array((reporters[name].to_numpy() / final, places), (len(classes), len(weights)))
        for name in ("residual", "base")
    )
    shape = len(values), int(terms["source"].to_numpy().max(initial=len(classes))) + 1
    matrix = sparse.csr_array((terms["coefficient"], (terms["value"], terms["source"])), shape)
    model = Reimputation(matrix, residuals, bases, classes["unsampled"].to_numpy())
    return Imputations(values.assign(number=np.arange(len(values)), share=1.0), model)
