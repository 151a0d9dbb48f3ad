"""This module makes the batch that plans some queries under a code. Stores and simulations both come through here."""

from lqdb.codes.code import Code
from lqdb.codes.families.tree import Tree
from lqdb.covering.batch.batch import Batch, FieldBatch
from lqdb.covering.batch.coefficients import Coefficients
from lqdb.covering.interface import Tuning
from lqdb.covering.numeric.batch import NumericBatch
from lqdb.covering.tree.batch import TreeBatch


def batch_for(code: Code, coefficients: Coefficients, planner: str, tuning: Tuning) -> Batch:
    if isinstance(code, Tree):
        return TreeBatch(code, coefficients, planner, tuning)
    kind = FieldBatch if coefficients.field else NumericBatch
    return kind(code, coefficients, planner, tuning)


def stripe_records(code: Code, numeric: bool) -> int:
    """Return the number of records in a stripe: n under signed sums, and n − k under syndromes and trees."""
    return code.n if numeric and not isinstance(code, Tree) else code.n - code.k
