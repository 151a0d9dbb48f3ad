"""This module offers covering on its own, with no store: words go in, and codewords come out."""

import numpy as np
from numpy.typing import ArrayLike

from lqdb.algebra.arrays import Array
from lqdb.algebra.fields.field import field_of
from lqdb.algebra.fields.linear import subtract_multiple
from lqdb.algebra.fields.symbols import as_array, as_symbols
from lqdb.algebra.fields.words import pack, unpack, weights
from lqdb.codes.specs import CodeLike, get_code
from lqdb.covering import planners
from lqdb.covering.interface import Stripes, Tuning
from lqdb.covering.sharing import equal_shares, shared_out
from lqdb.errors import InputError
from lqdb.runtime import threads

_NANOSECONDS_WORTH_A_THREAD = 2e7


def cover(
    code: CodeLike, words: ArrayLike, planner: str = "chain", *, effort: int | None = None, seed: int = 0
) -> Array:
    """Return codewords that differ from t words in few columns: at most μ_t, for every planner but `plain`.

    Args:
        code: A code or a spec.
        words: Of shape (n,), (t, n) or (stripes, t, n).
        planner: As for `Database.query`. "chain" is Algorithm 1.
        effort: Steps of search in a stripe, or None for the planner's own.
        seed: Of that search.

    Returns:
        Codewords of the same shape, in the field's narrowest unsigned type; a galois array gives a galois array.

    Raises:
        InputError: The words do not fit the code.
        LimitError: The planner cannot reach this code.

    Examples:
        >>> cover("rm:1,3", [[1, 0, 0, 1, 1, 1, 0, 1]], planner="exact")
        array([[1, 0, 0, 1, 1, 0, 0, 1]], dtype=uint8)
    """
    code = get_code(code)
    field = code.field
    given = as_array(field, words, "words")
    if not 1 <= given.ndim <= 3 or given.shape[-1] != code.n or 0 in given.shape[-2:]:
        raise InputError(f"words must be (t, {code.n}) or (stripes, t, {code.n}), not {given.shape}")
    stacked = given.reshape((1,) * (3 - given.ndim) + given.shape)
    count, t, _ = stacked.shape
    prepared = planners.prepare(planner, code, t, Tuning(effort, seed))
    codewords = np.empty(stacked.shape, field.dtype)

    def work(share: slice) -> None:
        symbols = as_symbols(field, stacked[share], "words", signed=True, origin=(share.start,))
        if prepared.direct:
            most = prepared.direct(symbols, codewords[share])
        else:
            errors = prepared.errors(Stripes(code, pack(field, symbols)))
            codewords[share] = subtract_multiple(field, symbols, 1, unpack(field, errors, t))
            most = weights(errors).max()
        planners.check_guarantee(planner, code, t, most)

    most = planners.stripes_per_call(prepared, code, t, direct=prepared.direct is not None)
    is_light = count * prepared.work < _NANOSECONDS_WORTH_A_THREAD
    for _ in shared_out(work, equal_shares(count, most, is_light, threads.thread_count()), "covering"):
        pass
    result = codewords.reshape(given.shape)
    return type(words)(result) if field_of(words) else result  # type: ignore[call-arg, return-value]
