"""Makes the batch that plans some queries under a code. Stores and simulations both come through here."""

from lqdb.codes.code import Code
from lqdb.covering.batch.batch import Batch, FieldBatch
from lqdb.covering.batch.coefficients import Coefficients
from lqdb.covering.interface import Tuning
from lqdb.covering.numeric.batch import NumericBatch


def batch_for(code: Code, coefficients: Coefficients, planner: str, tuning: Tuning) -> Batch:
    kind = FieldBatch if coefficients.field else NumericBatch
    return kind(code, coefficients, planner, tuning)
