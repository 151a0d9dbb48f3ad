"""Whatever a common tool writes comes back equal or is refused, and is never different."""

import csv
import sys
from collections import Counter
from contextlib import suppress
from pathlib import Path
from random import Random

import numpy as np
import pandas as pd
import pytest

import lqdb
from lqdb.algebra.fields.field import get_field
from lqdb.formats.matrices.code_matrix import read_matrix
from lqdb.formats.read_options import Reading
from lqdb.formats.values.domain import Symbols

import oracle
from mutation import mutated

Q = 65537
AWKWARD = [*",;|\t \"'#\\", "\n", "\r\n", "5", "12", ".", "a", "é", "total", "NA", "n", "", "# ", '""', "1,5"]


def values_of(path, **options):
    """The table, or None if it is refused."""
    with suppress(lqdb.LqdbError):
        blocks = lqdb.read_records(path, **options).blocks(Symbols(get_field(Q)))
        return np.vstack([block.data for block in blocks]).tolist()


def random_table(random):
    numbers = [f"n{j}" for j in range(random.randint(1, 3))]
    columns = numbers + [f"text{j}" for j in range(random.randint(0, 2))]
    random.shuffle(columns)

    def cell(column):
        if column in numbers:
            return random.randrange(random.choice([2, 10, 1000, Q]))
        return "".join(random.choices(AWKWARD, k=random.randint(0, 4)))

    return pd.DataFrame([{column: cell(column) for column in columns} for _ in range(random.randint(1, 6))]), numbers


def by_csv(random, table, numbers):
    quoting = random.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL, csv.QUOTE_NONNUMERIC])
    dialect = {
        "delimiter": random.choice(",;\t| "),
        "quoting": quoting,
        "lineterminator": random.choice(["\n", "\r\n"]),
    }
    with open("table", "w", newline="", encoding=random.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"])) as file:
        csv.writer(file, **dialect).writerows([table.columns, *table.itertuples(index=False)])
    return {"columns": numbers}


def by_pandas(random, table, numbers):
    chooses = len(table.columns) > len(numbers) or list(table.columns) != numbers
    if random.random() < 0.3:
        table.to_json("table", orient=random.choice(["columns", "index", "records", "split", "table"]))
    else:
        packing = random.choice([None, None, "gzip", "zip"])
        table.to_csv("table", sep=random.choice(",;\t|"), index=random.random() < 0.5, compression=packing)
    return {"columns": numbers} if chooses else {}


def by_numpy(random, table, numbers):
    delimiter = random.choice([" ", ",", "\t", ";", ", "])
    header = random.choice(["", delimiter.join(numbers), "made on day 5\n" + delimiter.join(numbers)])
    form, footer = random.choice(["%d", "%.18e", "%6d", "%.1f"]), random.choice(["", "the end"])
    np.savetxt("table", table[numbers].to_numpy(), form, delimiter, header=header, footer=footer)
    return {}


@pytest.mark.parametrize("write", [by_csv, by_pandas, by_numpy])
def test_a_table_comes_back_equal_or_is_refused(write):
    outcomes = Counter()
    for seed in range(400):
        random = Random(seed)
        table, numbers = random_table(random)
        Path("table").unlink(missing_ok=True)
        found = values_of("table", **write(random, table, numbers))
        assert found in (None, table[numbers].to_numpy().tolist()), (seed, Path("table").read_bytes())
        outcomes[found is None] += 1
    assert outcomes[True] < 0.1 * outcomes[False]


def printouts(q, M):
    """Each text, and the matrix that it means."""
    field, rows = oracle.GF(q), M.tolist()

    def lines(element, form="[{}]", between=" "):
        return "\n".join(form.format(between.join(map(element, row))) for row in rows)

    def power(x, name):
        return str(x) if x < field.characteristic else f"{name}^{int(field(x).log())}"

    def gap(x):
        return f"Z({q})^{int(field(x).log())}" if x else f"0*Z({q})"

    with np.printoptions(linewidth=30, threshold=sys.maxsize):
        yield from ((text, M) for text in (str(M), repr(M), repr(field(M)), str(M.astype(float)), str(rows)))
    for style in ("poly", "power") if q in (4, 8, 9) else ():
        with field.repr(style):
            yield repr(field(M)), M
    yield f"[{M.shape[1]}, {len(M)}] Linear Code over GF({q})\nGenerator matrix:\n" + lines(lambda x: power(x, "w")), M
    yield "[ " + lines(gap, "  [ {} ],", ", ").rstrip(",") + " ]", M
    yield "G = [" + lines(str, "{};").rstrip(";") + "]';", M.T
    yield f"np.transpose({rows})", M.T
    yield "G =\n\n" + lines(str, "   {}", "   "), M
    yield f"# name: G\n# type: matrix\n# rows: {len(M)}\n# columns: {M.shape[1]}\n" + lines(str, " {}"), M


def matrix_of(text, q):
    Path("matrix").unlink(missing_ok=True)  # Writing over a file makes ext4 wait for the disk.
    Path("matrix").write_text(text, "utf-8")
    with suppress(lqdb.LqdbError):
        return read_matrix("matrix", get_field(q), Reading(), None)[0].tolist()


@pytest.mark.parametrize("q", [2, 3, 4, 7, 8, 9])
def test_a_printed_matrix_comes_back_equal_or_is_refused(q, random):
    outcomes = Counter()
    for _ in range(12):
        for text, meant in printouts(q, random.integers(0, q, (random.integers(1, 5), random.integers(2, 15)))):
            found = matrix_of(text, q)
            assert found in (None, meant.tolist()), text
            outcomes[found is None] += 1
    assert outcomes[True] < 0.05 * outcomes[False]


def test_mutated_inputs_raise_only_lqdbs_errors():
    """The helpers let any other error through. The benchmark `reading` times such inputs."""
    samples = [path.read_text("utf-8") for path in sorted((oracle.DATA / "inputs").iterdir())]
    samples += [text for text, _ in printouts(4, np.array([[1, 0, 2], [0, 1, 3]]))]
    outcomes = Counter()
    for seed in range(2500):
        random = Random(seed)
        outcomes[matrix_of(mutated(random, random.choice(samples)), random.choice([2, 4])) is None] += 1
        outcomes[values_of("matrix", **random.choice([{}, {"columns": ["units"]}, {"header": True}])) is None] += 1
    assert min(outcomes[True], outcomes[False]) > 100
