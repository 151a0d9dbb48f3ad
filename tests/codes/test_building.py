"""Constructions, against galois and against their definitions."""

import subprocess
import sys
from itertools import product
from pathlib import Path

import galois
import numpy as np
import pytest

import lqdb
from lqdb import build
from lqdb.codes.families import reed_solomon

import oracle
from running import cli, refusal


def words(code):
    return set(map(tuple, np.asarray(oracle.all_codewords(code.q, code.generator)).tolist()))


@pytest.mark.parametrize(("n", "d", "first"), [(15, 5, 1), (31, 7, 1), (15, 4, 0)])
def test_bch_codes_are_those_of_galois(n, d, first):
    theirs = galois.BCH(n, d=d, c=first, field=oracle.GF(2), extension_field=oracle.GF(n + 1))
    ours = lqdb.get_code(f"bch:{n},d={d},first={first}")
    assert oracle.same_code(2, ours.generator, np.array(theirs.G)[:, ::-1])
    assert np.array_equal(build.cyclic(n, polynomial=theirs.generator_poly).generator, ours.generator)


@pytest.mark.parametrize(("n", "q"), [(15, 4), (9, 8), (10, 9), (13, 3)])
def test_the_two_ways_to_a_bch_code_agree(n, q):
    code = build.bch(n, 3, q=q)
    assert np.array_equal(code.generator, lqdb.get_code(f"bch:{n},{code.k},q={q}").generator)


def test_a_field_with_its_own_polynomial(random):
    field = galois.GF(8, irreducible_poly="x^3 + x^2 + 1")
    code = lqdb.get_code("bch:9,d=3,q=8,poly=x^3+x^2+1")
    G = field(code.generator)
    assert code.name == "bch:9,d=3,q=8,poly=13" == build.bch(9, 3, q=field).name
    assert np.linalg.matrix_rank(np.vstack([G, np.roll(G, 1, axis=1)])) == code.k and code.weight(1) >= 3
    records, queries = field.Random((20, 3), seed=1), field.Random((2, 20), seed=2)
    lqdb.create("store.db", records, "rs:7,4,q=8,poly=0xD").close()
    with lqdb.open("store.db") as db:
        assert np.array_equal(db.query(queries).answers, np.sum(queries[:, :, None] * records, axis=1))


@pytest.mark.parametrize("q", [2, 3, 4])
def test_operations_follow_their_definitions(q):
    a, b, field = build.random(5, 3, 1, q), build.random(3, 2, 2, q), oracle.GF(q)
    A, B = words(a), words(b)
    assert words(build.punctured(a, 3)) == {x[:3] + x[4:] for x in A}
    assert words(build.shortened(a, [-1])) == {x[:4] for x in A if x[4] == 0}
    assert words(build.extended(a)) == {(*x, int(-field(x).sum())) for x in A}
    assert words(build.direct_sum(a, b)) == {x + y for x, y in product(A, B)}
    assert words(build.amalgamated_sum(a, b)) == {x + y[1:] for x, y in product(A, B) if x[-1] == y[0]}
    assert build.dual(a).k == 2 and not np.any(oracle.times(q, a.generator, build.dual(a).generator.T))
    arrays = build.product(a, b).generator.reshape(6, 5, 3).tolist()
    assert all(set(map(tuple, array)) <= B and set(zip(*array, strict=True)) <= A for array in arrays)


@pytest.mark.parametrize(
    ("spec", "n", "k", "distance"),
    [
        ("cyclic:23,g=0o5343", 23, 12, 7),
        ("cyclic:11,g=x^5+x^4-x^3+x^2-1,q=3", 11, 6, 5),
        ("cyclic:31,zeros=1,-1", 31, 21, 5),
        ("extended(qr:5,q=4)", 6, 3, 4),
        ("columns:1,2,3,4,5,6,0x7", 7, 4, 3),
        ("hex:7,B,D,E,identity=4", 8, 4, 4),
        ("columns:4,5,identity=2,q=3", 4, 2, 3),
        ("shortened(extended(hamming:4);0,3)", 14, 9, 4),
        ("product(dual(hamming:3); sum(parity:3;repetition:2))", 35, 9, 8),
        ("random:20,5,seed=3", 20, 5, None),
    ],
)
def test_a_spec_and_its_name_and_its_file_give_one_code(spec, n, k, distance):
    code = lqdb.get_code(spec)
    assert (code.n, code.k) == (n, k) and distance in (None, code.weight(1))
    build.write_code(code, "code.txt")
    saved = lqdb.get_code("file:code.txt")
    assert np.array_equal(lqdb.get_code(code.name).generator, code.generator)
    assert np.array_equal(saved.generator, code.generator) and np.array_equal(np.loadtxt("code.txt"), code.generator)
    assert (saved.field, saved.chain) == (code.field, code.chain)
    assert np.array_equal(saved.parity_check, code.parity_check)


@pytest.mark.parametrize(
    ("spec", "complaint"),
    [
        ("cyclic:7,g=x^3+1", "divide x^7 − 1"),
        ("cyclic:7,g=x^3+y", "cannot read the polynomial"),
        ("cyclic:8,zeros=1", "share no factor"),
        ("cyclic:7,zeros=0,1,3", "k = 0"),
        ("cyclic:7", "write cyclic:N,zeros=LIST or"),
        ("qr:11", "is a square"),
        ("qr:1031", "past the limit"),
        ("hex:1F,identity=4", "has 5 digits"),
        ("hex:G", "not hexadecimal"),
        ("rs:7,4,q=8,poly=x^3+1", "monic irreducible"),
        ("sum(hamming:3;golay:11)", "different fields"),
        ("sum(hamming:3)", "write sum(SPEC;SPEC)"),
        ("dual(hamming:3),q=3", "with ,q=Q inside"),
        ("punctured(hamming:3;7)", "no position 7"),
        ("shortened(repetition:3)", "nothing is left"),
        ("twisted(hamming:3)", "unknown operation"),
        ("dual(" * 500 + "hamming:3" + ")" * 500, "cannot read the spec"),
    ],
    ids=lambda value: value[:30],
)
def test_an_impossible_code_says_why(spec, complaint):
    assert complaint in refusal("code", spec)


def test_a_saved_file_that_was_changed_says_where():
    cli("code", "golay:11", "--t", 1, "--out", "code.txt")
    assert "its own field" in refusal("code", "file:code.txt,q=5") and "--force" in refusal(
        "code", "rm:1,3", "--out", "code.txt"
    )
    Path("code.txt").write_text(Path("code.txt").read_text().replace(" 10\n", " 9\n"))
    assert "row 3" in refusal("code", "file:code.txt")


@pytest.mark.parametrize("q", [16, 17, 25])
def test_a_long_reed_solomon_code_is_the_same_code_without_elimination(q, monkeypatch, random):
    usual = lqdb.get_code(f"rs:15,9,q={q}")
    expected = usual.parity_check
    monkeypatch.setattr(reed_solomon, "_ELIMINATION_WORK", 0)
    code = reed_solomon.ReedSolomon(usual.field, "long", 15, 9)
    assert np.array_equal(code.parity_check, expected) and oracle.same_code(q, code.generator, usual.generator)
    assert np.array_equal(code.chained_matrix[:, 6:], np.eye(9))


def test_galois_is_not_loaded_for_the_usual_codes():
    script = "import sys, lqdb; lqdb.build.dual('bch:15,7'); sys.exit('galois' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0


def test_one_value_stands_for_a_list_of_one():
    assert build.cyclic(7, zeros=1).weights == [3, 5, 6, 7] and build.from_columns("3", identity=2).weights == [3]
