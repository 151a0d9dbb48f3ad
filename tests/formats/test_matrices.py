from pathlib import Path

import pytest

import lqdb

import oracle

BINARY, TERNARY, QUATERNARY = [[0, 1, 1, 0], [1, 0, 1, 1]], [[1, 0, 2], [0, 1, 1]], [[1, 0, 2], [0, 1, 3]]


@pytest.mark.parametrize(
    ("q", "text", "matrix"),
    [
        (2, "0110\n1011\n", BINARY),
        (2, "a;b;c;d\r\n0;1;1;0\r\n1;0;1;1\r\n", BINARY),
        (2, "[0 1 1 0]\n[1 0 1 1]\n", BINARY),  # Sage
        (2, "sage: C.generator_matrix()\n[0 1|1 0]\n[---+---]\n[1 0|1 1]\n", BINARY),
        (2, "matrix(GF(2), [[0,1,1,0],[1,0,1,1]])", BINARY),
        (4, "[     1      0     z2]\n[     0      1 z2 + 1]\n", QUATERNARY),
        (2, " . 1 1 .\n 1 . 1 1\n", BINARY),  # GAP
        (3, "[ [ Z(3)^0, 0*Z(3), Z(3) ], \n  [ 0*Z(3), Z(3)^0, Z(3)^0 ] ]\n", TERNARY),
        (4, "[ [ Z(2)^0, 0*Z(2), Z(2^2) ], [ 0*Z(2), Z(2)^0, Z(2^2)^2 ] ]", QUATERNARY),
        (4, "z = Z(4)\n   1   . z^1\n   .   1 z^2\n", QUATERNARY),
        (3, "G = [1 0 -1; 0 1 1];\n", TERNARY),  # MATLAB
        (3, "G =\n\n     1     0     2\n     0     1     1\n\n", TERNARY),
        (3, "G =\n\n  Columns 1 through 2\n\n  1  0\n  0  1\n\n  Column 3\n\n  2\n  1\n", TERNARY),
        (3, "[[1 0 2]\n [0 1 1]]\n", TERNARY),  # NumPy
        (3, "[[1. 0.\n  2.]\n [0. 1.\n  1.]]\n", TERNARY),
        (3, "array([[1, 0, 2],\n       [0, 1, 1]], dtype=uint8)\n", TERNARY),
        (4, repr(oracle.GF(4)(QUATERNARY)), QUATERNARY),
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_matrices_as_other_programs_print_them(q, text, matrix, encoding):
    Path("my, G.txt").write_bytes(text.encode(encoding))
    assert lqdb.get_code(f"file:my, G.txt,q={q}").generator.tolist() == matrix


def test_a_file_may_hold_the_parity_check_matrix():
    Path("H.txt").write_text("1010101\n0110011\n0001111\n")
    assert lqdb.get_code("file:H.txt,parity-check").weights == [3, 5, 6, 7]


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("[[1 0 ... 1]\n [0 1 ... 1]]", "cut short"),
        ("matrix(GF(3), [[1,0,1]])", "add ,q=3"),
        ("0110\n101\n", "row 2, column 4"),
        ("[0 1 1]\n[1 0 2]\n", "row 2, column 3"),
    ],
)
def test_a_bad_matrix_names_its_cause(text, complaint):
    Path("G.txt").write_text(text)
    with pytest.raises(lqdb.InputError, match=complaint):
        lqdb.get_code("file:G.txt")


@pytest.mark.parametrize(
    ("text", "options", "complaint"),
    [
        ("1O11\n0110\n1100\n", "", "row 1, column 1: '1O11'"),
        ("[1 0 z2 z2 + 1]\n[0 1 1 z2]\n", ",q=8", r"\(z2\), not GF\(8\)"),
        ("1 0 2\n0 1 1\n", "", "name the field with ,q=Q"),
        ("l 0 1\n0 1 1\n", "", ",header in the spec"),
    ],
)
def test_a_slip_in_a_matrix_is_named(text, options, complaint):
    Path("G.txt").write_text(text)
    with pytest.raises(lqdb.InputError, match=complaint):
        lqdb.get_code(f"file:G.txt{options}")
