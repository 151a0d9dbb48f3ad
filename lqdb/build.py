"""Ways to make a code, and to save one. Each has a [spec](codes.md#specs) too."""

from lqdb.codes.families.bch import bch
from lqdb.codes.families.cyclic import cyclic, quadratic_residue
from lqdb.codes.families.listed import from_columns, random
from lqdb.codes.files import write_code
from lqdb.codes.operations import amalgamated_sum, direct_sum, dual, extended, product, punctured, shortened

__all__ = [
    "amalgamated_sum",
    "bch",
    "cyclic",
    "direct_sum",
    "dual",
    "extended",
    "from_columns",
    "product",
    "punctured",
    "quadratic_residue",
    "random",
    "shortened",
    "write_code",
]
