"""A linopy model as plain matrices, to be copied into live models piece by piece."""

from __future__ import annotations

import linopy
import numpy as np
import pandas as pd
import scipy.sparse as sparse
import xarray as xr

from tepstor_cli.solver import LiveModel


def over(axis: str | pd.Index, values: np.ndarray) -> xr.DataArray:
    """Label `values`, so that linopy aligns them by name. A name alone labels them by position."""
    index = pd.RangeIndex(len(values), name=axis) if isinstance(axis, str) else axis
    return xr.DataArray(values, coords=[index])


class Statement:
    """`row_lower <= matrix x <= row_upper` and `lower <= x <= upper`, minimising `cost x`.

    `columns` and `rows` give the positions of each named variable and constraint, in its own shape.
    """

    def __init__(self, model: linopy.Model) -> None:
        arrays = model.matrices
        self.cost, self.lower, self.upper = (np.array(v, float) for v in (arrays.c, arrays.lb, arrays.ub))
        self.matrix = sparse.csr_array(arrays.A)
        self.row_lower = np.where(arrays.sense == "<", -np.inf, arrays.b)
        self.row_upper = np.where(arrays.sense == ">", np.inf, arrays.b)
        self.columns = {
            name: np.searchsorted(arrays.vlabels, model.variables[name].labels.to_numpy())
            for name in model.variables
        }
        self.rows = {
            name: np.searchsorted(arrays.clabels, model.constraints[name].labels.to_numpy())
            for name in model.constraints
        }

    def block(self, constraint: str, columns: np.ndarray) -> sparse.csr_array:
        """The coefficients of these columns in one constraint."""
        return self.matrix[self.rows[constraint].ravel()][:, columns]

    def load_into(self, model: LiveModel) -> None:
        """Copy the whole statement into an empty model, keeping all positions."""
        model.add_columns(self.cost, self.lower, self.upper)
        model.add_rows(self.row_lower, self.row_upper, self.matrix)
