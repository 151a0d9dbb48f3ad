"""This module defines the `Code` type and its two kinds: given by a matrix, or by a family whose chain is known."""

from abc import ABC, abstractmethod
from collections import Counter
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from xxhash import xxh3_64_hexdigest

from lqdb import limits
from lqdb.algebra.arrays import Array
from lqdb.algebra.fields.field import Field, FieldLike, field_of, get_field
from lqdb.algebra.fields.linear import null_space, row_reduce
from lqdb.algebra.fields.symbols import as_array, as_symbols
from lqdb.codes.mu_bound import mu_bound
from lqdb.codes.staircase import Staircase, Systematic, systematic_form
from lqdb.codes.weights import codewords, hierarchy, intervals
from lqdb.codes.weights.greedy import greedy_staircase
from lqdb.errors import InputError, LimitError


class Code(ABC):
    """A `Code` is an [n, k] linear code over GF(q), 0 < k < n. Matrices and weights are computed on first use.

    `lqdb.get_code`, `lqdb.build` and the two static methods make one.

    Attributes:
        q: The size of the field.
        n: The length, which is the number of cells in a stripe.
        k: The dimension. A stripe holds n − k records.
        name: Its spec, where it has one.

    Examples:
        >>> code = Code.from_generator([[1, 1, 0, 0], [0, 1, 1, 1]], q=2)
        >>> code.weights, code.is_chained, code.mu(1)
        ([2, 4], True, 2)
    """

    is_cyclic = False  #: Whether it is known to be cyclic in its own column order.

    def __init__(self, field: Field, n: int, k: int, name: str) -> None:
        if k == n:
            raise InputError(f"{name} has n = k = {n}: a stripe holds n − k records, so it can store nothing")
        if k == 0:
            raise InputError(f"{name} has k = 0, which is the plain table; a code needs 0 < k < n")
        limits.require(n, limits.CODE_LENGTH, f"the length of {name}")
        self.field = field
        self.q = field.q
        self.n = n
        self.k = k
        self.name = name

    def __repr__(self) -> str:
        return f"<Code {self.name}: [{self.n}, {self.k}] over {self.field}>"

    @staticmethod
    def from_generator(G: ArrayLike, q: FieldLike | None = None, name: str | None = None) -> "Code":
        """Return the code spanned by the rows of G.

        Args:
            G: A matrix. Its rows may be dependent.
            q: The size of the field, or a galois field. By default that of a galois array, or else 2.
            name: What the log calls it.

        Returns:
            The code, in G's column order.

        Raises:
            InputError: An entry is outside the field, or the rank is 0 or n.

        Examples:
            >>> Code.from_generator([[1, 2, 0], [0, 1, 1]], q=3, name="mine")
            <Code mine: [3, 2] over GF(3)>
        """
        field, matrix = _checked_matrix(G, q, "the generator")
        return MatrixCode(field, matrix[row_reduce(field, matrix.T)[1]], name)

    @staticmethod
    def from_parity_check(H: ArrayLike, q: FieldLike | None = None, name: str | None = None) -> "Code":
        """Return the code of the words orthogonal to the rows of H.

        Args:
            H: A matrix. Its rows may be dependent.
            q: The size of the field, or a galois field. By default that of a galois array, or else 2.
            name: What the log calls it.

        Returns:
            The code, in H's column order.

        Raises:
            InputError: An entry is outside the field, or the rank is 0 or n.

        Examples:
            >>> Code.from_parity_check([[1, 1, 0], [0, 1, 1]]).generator.tolist()
            [[1, 1, 1]]
        """
        field, matrix = _checked_matrix(H, q, "the parity-check matrix")
        n = matrix.shape[1]
        limits.require((n - len(matrix)) * n, limits.MATRIX_ENTRIES, "the size of the generator")
        return MatrixCode(field, null_space(field, matrix), name)

    @property
    @abstractmethod
    def staircase(self) -> Staircase:
        """The staircase holds the chain in use. It is settled at first need, and never changes."""

    @property
    @abstractmethod
    def weights(self) -> list[int]:
        """These are the true generalized Hamming weights.

        Asking for them raises `LimitError` if they are out of reach.
        """

    @property
    @abstractmethod
    def is_chained(self) -> bool:
        """A code is chained if some chain attains all its weights.

        Asking raises `LimitError` if that is out of reach.
        """

    def weight(self, r: int) -> int:
        """Prove one generalized Hamming weight, without the others where that is quicker.

        Args:
            r: The dimension of the subcodes, from 1 to k. d_1 is the minimum distance.

        Returns:
            d_r, the least support of a subcode of that dimension.

        Raises:
            LimitError: It is out of reach. The message gives a proved interval.

        Examples:
            >>> import lqdb
            >>> lqdb.get_code("bch:63,51").weight(2)
            8
        """
        if limits.whole_number(r, "r") > self.k:
            raise InputError(f"{self.name} has dimension {self.k}, so it has no d_{r}")
        return self._weight(int(r))

    def weight_bounds(self) -> list[tuple[int, int]]:
        """Return a proved interval around d_r for each r. This takes seconds at most.

        Examples:
            >>> import lqdb
            >>> lqdb.get_code("bch:63,51").weight_bounds()[:2]
            [(5, 5), (8, 8)]
        """
        return [(weight, weight) for weight in self.weights]

    def weight_distribution(self) -> list[int]:
        """Return a list whose entry w counts the codewords of weight w.

        Raises:
            LimitError: Both the code and its dual have too many words.

        Examples:
            >>> import lqdb
            >>> lqdb.get_code("hamming:3").weight_distribution()
            [1, 0, 0, 7, 7, 0, 0, 1]
        """
        limits.require(self.n, limits.STORED_LENGTH, f"the length of {self.name}")
        work = codewords.distribution_work(self.field, self.n, self.k)
        limits.require(work, limits.CODEWORD_WORK, f"the work to count the words of {self.name} or of its dual")
        return codewords.weight_distribution(self.field, self.generator)

    def designed_distance(self) -> int:
        """Return a lower bound on d_1 that the code's construction gives: the BCH bound, where its zeros are known.

        Examples:
            >>> import lqdb
            >>> lqdb.get_code("bch:31,21").designed_distance()
            5
        """
        return 1

    def _weight(self, r: int) -> int:
        return self.weights[r - 1]

    @property
    def is_settled(self) -> bool:
        """A code is settled if the chain in use takes no search."""
        return True

    @property
    def chain(self) -> list[int]:
        """This lists d_1, …, d_k of the chain in use: the weights if it attains them, and upper bounds if not."""
        return self.staircase.chain.tolist()

    @cached_property
    def gaps(self) -> Counter[int]:
        """This counts how often each value of d_r − d_{r−1} occurs along the chain in use."""
        return Counter(np.diff(self.chain, prepend=0).tolist())

    def mu(self, t: int) -> int:
        """Return μ_t = n − Σ ⌈(d_r − d_{r−1}) / q^t⌉, along the chain in use.

        Args:
            t: The number of queries in a batch.

        Returns:
            The most cells that t queries read in a stripe.

        Examples:
            >>> import lqdb
            >>> lqdb.get_code("golay:23").mu(2)
            10
        """
        return mu_bound(self.q, self.n, self.gaps, limits.whole_number(t, "t"))

    def known_radius(self, t: int) -> int | None:
        """Return R_t where a closed form gives it.

        Args:
            t: The number of queries in a batch.

        Returns:
            The radius, or None.
        """
        if t >= self.n - self.k:
            return self.n - self.k
        return self.mu(t) if self.k == 1 else None

    def settle_quickly(self) -> None:
        """Fix the chain in use without a long search, unless it is fixed already."""
        _ = self.staircase

    @cached_property
    def digest(self) -> str | None:
        """The digest tells apart matrices, and chains, that go by one name. It is None where the name says all."""
        return None

    @property
    def storage(self) -> float:
        """The storage is the number of cells stored for each record: n / (n − k)."""
        return self.n / (self.n - self.k)

    @cached_property
    def systematic(self) -> Systematic:
        limits.require((self.n - self.k) * self.n, limits.MATRIX_ENTRIES, f"the size of H for {self.name}")
        return systematic_form(self.field, self.staircase)

    @property
    def generator(self) -> Array:
        """The generator matrix is k × n, in the user's column order."""
        return self.staircase.generator().astype(np.int64)

    @property
    def parity_check(self) -> Array:
        """This is the systematic H that a store uses, (n − k) × n, in the user's column order."""
        return self.systematic.matrix().astype(np.int64)

    @property
    def chained_matrix(self) -> Array:
        """The chained matrix is Γ, as a staircase. It spans the same code as `generator[:, column_order]`."""
        return self.staircase.matrix.astype(np.int64)

    @property
    def column_order(self) -> Array:
        """Entry j is the position that column j of Γ has in the user's words."""
        return self.staircase.order.copy()


class MatrixCode(Code):
    """A matrix code is known only by a generator with independent rows. Its chain and weights take a search."""

    def __init__(self, field: Field, rows: Array, name: str | None = None, staircase: Staircase | None = None) -> None:
        k, n = rows.shape
        super().__init__(field, n, k, str(name) if name else f"matrix[{n},{k}],q={field.q}")
        self._rows = rows
        self._staircase = staircase

    @staticmethod
    def settled(field: Field, staircase: Staircase, name: str) -> "MatrixCode":
        """Return the code that a staircase spans, with that staircase in use."""
        return MatrixCode(field, staircase.generator(), name, staircase)

    @property
    def is_settled(self) -> bool:
        return self._staircase is not None

    @property
    def generator(self) -> Array:
        return self._rows.astype(np.int64)

    @property
    def staircase(self) -> Staircase:
        return self._settle(limits.HIERARCHY_WORK)

    def settle_quickly(self) -> None:
        self._settle(hierarchy.QUICK_WORK)

    @property
    def weights(self) -> list[int]:
        return self._hierarchy.weights.tolist()

    @property
    def is_chained(self) -> bool:
        return self._hierarchy.chained is not None

    @cached_property
    def digest(self) -> str:
        return xxh3_64_hexdigest(self.staircase.matrix.tobytes() + self.staircase.order.astype("<i8").tobytes())

    def weight_bounds(self) -> list[tuple[int, int]]:
        if self._is_searchable(hierarchy.QUICK_WORK):
            return super().weight_bounds()
        self._intervals.narrow(intervals.QUICK_WORK)
        return list(zip(self._intervals.lower.tolist(), self._intervals.upper.tolist(), strict=True))

    def _weight(self, r: int) -> int:
        if self._is_searchable(hierarchy.QUICK_WORK):
            return self.weights[r - 1]
        self._intervals.close(r)
        least, most = int(self._intervals.lower[r - 1]), int(self._intervals.upper[r - 1])
        if least < most and not self._is_searchable(limits.HIERARCHY_WORK):
            raise LimitError(
                f"d_{r} of {self.name} lies in {least} to {most}, and the search to decide is past the limit"
            )
        return least if least == most else self.weights[r - 1]

    def _is_searchable(self, work: int) -> bool:
        return "_hierarchy" in vars(self) or hierarchy.search_work(self.field, self.n, self.k) <= work

    @cached_property
    def _intervals(self) -> intervals.Intervals:
        return intervals.Intervals(self.field, self._rows, self._greedy.chain, self.designed_distance(), self.is_cyclic)

    def _settle(self, work: int) -> Staircase:
        if self._staircase is None:
            self._staircase = (self._hierarchy.chained if self._is_searchable(work) else None) or self._greedy
        return self._staircase

    @cached_property
    def _greedy(self) -> Staircase:
        return greedy_staircase(self.field, self._rows)

    @cached_property
    def _hierarchy(self) -> hierarchy.Hierarchy:
        hierarchy.require_reach(self.field, self.n, self.k)
        return hierarchy.find_hierarchy(self.field, self._staircase or self._greedy)


class FamilyCode(Code):
    """A family code is chained by a theorem. A family gives the weights and Γ, and nothing is searched."""

    @abstractmethod
    def _weights(self) -> Array:
        """Return the weights d_1, …, d_k."""

    @abstractmethod
    def _chained_matrix(self) -> Array:
        """Return Γ. Its column order is the code's."""

    @cached_property
    def staircase(self) -> Staircase:
        limits.require(self.k * self.n, limits.MATRIX_ENTRIES, f"the size of Γ for {self.name}")
        matrix = np.ascontiguousarray(self._chained_matrix(), self.field.dtype)
        return Staircase(matrix, np.arange(self.n), self._weights())

    @property
    def weights(self) -> list[int]:
        limits.require(self.n, limits.WORD_LENGTH, f"the length of {self.name}", "mu(t) needs no list of weights")
        return self._weights().tolist()

    @property
    def chain(self) -> list[int]:
        return self.weights

    @property
    def is_chained(self) -> bool:
        return True


def _checked_matrix(values: Any, q: FieldLike | None, name: str) -> tuple[Field, Array]:
    field = field_of(values)
    if field is None or q not in (None, field.q):
        field = get_field(2 if q is None else q)
    matrix = as_array(field, values, name)
    if matrix.ndim != 2 or matrix.size == 0:
        raise InputError(f"{name} must be a matrix with at least one row and column, not of shape {matrix.shape}")
    limits.require(matrix.size, limits.MATRIX_ENTRIES, f"the size of {name}")
    return field, as_symbols(field, matrix, name, signed=True)
