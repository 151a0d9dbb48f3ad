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


@pytest.mark.parametrize(
    ("spec", "weights"),
    [
        ("check-matrix.txt", [3, 5, 6, 7]),
        ("transposed.txt", [3, 5]),
        ("field-in-words.txt,q=3", [3, 5, 6, 7]),
        ("magma.txt,q=4", [4, 5]),
        ("magma.txt,q=2^2", [4, 5]),
        ("hamming.alist", [3, 5, 6, 7]),
        ("hamming.mtx,parity-check", [3, 5, 6, 7]),
    ],
)
def test_what_a_file_says_about_its_matrix_is_honoured(spec, weights):
    code = lqdb.get_code(f"file:{oracle.DATA / 'inputs' / spec}")
    assert code.weights == weights


@pytest.mark.parametrize(
    ("q", "text", "matrix"),
    [
        (4, "[  1   0 $.1]\n[  0   1 $.1^2]\n", QUATERNARY),
        (4, "[[1, 0, α], [0, 1, α^2]]", QUATERNARY),
        (4, "> K<w> := GF(4);\n> G := Matrix(K, 2, 3, [1,0,w, 0,1,w^2]);\n", QUATERNARY),
        (2, "matrix(GF(2), 2, 4, [[0,1,1,0],[1,0,1,1]])", BINARY),
        (2, "G = matrix(GF(2), 2, [0,1,1,0,\n 1,0,1,1])  # the code", BINARY),
        (2, "C := LinearCode<GF(2), 4 | [0,1,1,0], [1,0,1,1]>;", BINARY),
        (3, "G = [1 0; 0 1; 2 1]';", TERNARY),
        (3, "np.array([[1, 0], [0, 1], [2, 1]]).T", TERNARY),
        (3, "gap> G := TransposedMat([[1,0],[0,1],[2,1]] * Z(3)^0);;", TERNARY),
        (3, "# Created by Octave\n# name: G\n# type: matrix\n# rows: 2\n# columns: 3\n 1 0 2\n 0 1 1\n\n\n", TERNARY),
        (3, "# name: G\n# type: int32 matrix\n# ndims: 2\n 2 3\n  1\n  0\n  0\n  1\n  2\n  1\n", TERNARY),
        (
            3,
            "# name: G\n# type: sparse matrix\n# nnz: 4\n# rows: 2\n# columns: 3\n1 1 1\n2 2 1\n1 3 2\n2 3 1\n",
            TERNARY,
        ),
        (
            4,
            "G =\nGF(2^2) array. Primitive Polynomial = D^2+D+1 (decimal 7)\n\nArray elements =\n\n1 0 2\n0 1 3\n",
            QUATERNARY,
        ),
        (3, "G = [1, 0, 2,\n     0, 1, 1];\n", TERNARY),
        (4, "> G := KMatrixSpace(GF(4), 2, 3) ! [1,0,w, 0,1,w^2];\n", QUATERNARY),
        (2, "2×4 Matrix{Bool}:\n 0  1  1  0\n 1  0  1  1\n", BINARY),
        (2, "G = matrix(GF(2), [[0,1,1,0],[1,0,1,1]])\nC = LinearCode(G)\n", BINARY),
        (2, "# single parity check code\n1 0 1\n0 1 1\n", [[1, 0, 1], [0, 1, 1]]),
        (3, "Generator matrix:\n1 0 2\n0 1 1\n", TERNARY),
        (3, ",0,1,2\n0,1,0,2\n1,0,1,1\n", TERNARY),
    ],
)
def test_more_printouts(q, text, matrix):
    Path("G.txt").write_text(text, "utf-8")
    assert lqdb.get_code(f"file:G.txt,q={q}").generator.tolist() == matrix


@pytest.mark.parametrize(
    "text",
    [
        "sage: C.parity_check_matrix()\n[1 1 0]\n[0 1 1]\n",
        "Parity check matrix:\n1 1 0\n0 1 1\n",
        "# check matrix\n110\n011\n",
    ],
)
def test_a_matrix_that_is_called_a_parity_check_is_one(text):
    Path("M.txt").write_text(text)
    assert lqdb.get_code("file:M.txt").generator.tolist() == [[1, 1, 1]]
    assert lqdb.get_code("file:M.txt,generator").k == 2


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ((oracle.DATA / "inputs" / "two-matrices.txt").read_text(), "more than one matrix"),
        ((oracle.DATA / "inputs" / "field-in-words.txt").read_text(), r"over GF\(3\)"),
        ("[1 0 1]\n[0 1 1]\n\n[1 1 1]\n", "more than one matrix"),
        ("G = [[1,0,1],[0,1,1]]; H = [[1,1,1]]", "more than one matrix|outside its rows"),
        ("1 0 1\n0 1 1\n\n1 1 1\n", "row 4: a second matrix"),
        ("# G\n101\n011\n# and\n111\n", "row 5: a second matrix"),
        ("# name: G\n# type: matrix\n# rows: 1\n# columns: 2\n1 1\n# name: H\n# type: matrix\n", "variables G, H"),
        ("H = [1 1 0; 0 1 1]", ",generator in the spec, or ,parity-check"),
        ("H =\n\n 1 1 0\n 0 1 1\n", ",parity-check"),
        ("LinearCode(matrix([[1,0,1],[0,1,1]])).dual_code()", "cannot work out"),
        ("null([1 0 1; 0 1 1])", "cannot work out"),
        ("1 - np.array([[1,0,1],[0,1,1]])", "cannot work out"),
        ("np.array([[1,0,1],[0,1,1]])[:, :2]", "or its brackets"),
        ("G = [1 0 1; 0 1 1];\nG = G';", "follows the matrix"),
        ("Matrix(GF(2), 3, [1,0,1,0,1,1])", "cannot work out"),
        ("matrix(GF(2), 3, 2, [[1,0,1],[0,1,1]])", "do not make the 3 × 2"),
        ("[7, 4, 3] Linear Code over GF(2)\n[1 0 0 0 1 1 0]\n[0 1 0 0 1 0 1]\n", r"says \[7, 4\]"),
        ("[1 0 1]  [1 1 1]\n[0 1 1], [0 0 1]\n", "more than one matrix"),
        ('{"H": [[1,1,0],[0,1,1]]}', ",parity-check"),
        ("Hsys =\n\n 1 1 0\n 0 1 1\n", ",parity-check"),
        ("# p = 3\n1 0 1\n0 1 1\n", r"GF\(3\)"),
        ("[[1,0,1],[0,1,1]] * Z(3)^0", r"GF\(3\)"),
        ("[1 0 w]\n[0 1 w^2]\n", ",q="),
        ("A ternary code\n1 0 1\n0 1 1\n", r"over GF\(3\)"),
        ("%%MatrixMarket matrix coordinate integer general\n1 2 1\n1 1 1.5\n", "row 3"),
    ],
)
def test_what_would_change_a_matrix_is_refused(text, complaint):
    Path("G.txt").write_text(text)
    with pytest.raises(lqdb.InputError, match=complaint):
        lqdb.get_code("file:G.txt")


@pytest.mark.parametrize(
    ("spec", "complaint"),
    [(f"rs:7,4,q={10**38}", r"2\^126.2, past the limit"), (f"rs:7,4,q={2**31 + 11}", "2,147,483,659")],
)
def test_a_field_that_is_too_large_says_so(spec, complaint):
    with pytest.raises(lqdb.LimitError, match=complaint):
        lqdb.get_code(spec)
