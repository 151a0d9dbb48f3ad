"""This module rebuilds the cells of a numeric stripe. Each signed sum that is left is an equation in its records."""

import numpy as np

from lqdb.algebra.arrays import Array


def rebuild(signs: Array, cells: Array, bad: dict[int, str], padding: Array) -> list[int] | None:
    """Mend a stripe as `Coding.rebuild` does, given its cells as integers."""
    n = signs.shape[1]
    given = cells.astype(object)
    given[padding] = 0
    known = _solved(signs, given, set(bad), padding)
    if known is None or (cells[[cell for cell in padding if cell not in bad]] != 0).any():
        suspects = [cell for cell in range(len(cells)) if cell not in bad and (cell < n or len(signs) <= 2 * n)]
        if len(signs) > 2 * n and not any(cell < n for cell in bad):  # With every record there, a stale sum shows.
            differing = np.flatnonzero((signs.astype(object) @ given[:n] != given[n:]).any(axis=1)) + n
            suspects += [cell for cell in differing.tolist() if cell not in bad][:1]
        if known is not None:
            culprits = [cell for cell in padding.tolist() if cell not in bad and cells[cell].any()]
        else:
            culprits = [cell for cell in suspects if _solved(signs, given, {*bad, cell}, padding) is not None]
        if len(culprits) != 1:
            return None
        bad[culprits[0]] = "stale"
        known = _solved(signs, given, set(bad), padding)
    limit = np.iinfo(cells.dtype).max
    if known is None or any(abs(value).max() > limit for value in known.values()):
        return None
    for cell, value in known.items():
        cells[cell] = value
    return sorted(known)


def _solved(signs: Array, cells: Array, lost: set[int], padding: Array) -> dict[int, Array] | None:
    """Return the lost cells that the others determine, or None if the others contradict each other."""
    n = signs.shape[1]
    records = cells[: signs.shape[1]].copy()
    unknown = [cell for cell in sorted(lost) if cell < n and cell not in padding]
    sums = [pair for pair in range(len(signs)) if n + pair not in lost]
    records[unknown] = 0
    equations = signs[sums].astype(object)
    rows = np.hstack([equations[:, unknown], cells[n:][sums] - equations @ records])
    pivots = _eliminate(rows, len(unknown))
    if rows[len(pivots) :].any():
        return None
    found = {cell: records[cell] for cell in lost if cell in padding}
    for row, column in zip(rows, pivots, strict=False):
        if np.count_nonzero(row[: len(unknown)]) == 1:
            if (row[len(unknown) :] % row[column]).any():
                return None
            found[unknown[column]] = records[unknown[column]] = row[len(unknown) :] // row[column]
    if set(unknown) <= set(found):
        found |= {cell: signs[cell - n].astype(object) @ records for cell in lost if cell >= n}
    return found


def _eliminate(rows: Array, columns: int) -> list[int]:
    """Reduce the first columns in place, without fractions (Bareiss). Return the pivot column of each leading row."""
    pivots: list[int] = []
    last = 1
    for column in range(columns):
        rank = len(pivots)
        candidates = np.flatnonzero(rows[rank:, column]) + rank
        if len(candidates):
            rows[[rank, candidates[0]]] = rows[[candidates[0], rank]]
            pivot = rows[rank].copy()
            rows[:] = (rows * pivot[column] - np.outer(rows[:, column], pivot)) // last
            rows[rank], last = pivot, pivot[column]
            pivots.append(column)
    return pivots
