import math
import time

import numpy as np
import pytest

from cases.errors import InputError
from cases.formats.matpower.columns import INDEX_LISTS
from cases.formats.matpower.language import expressions, scanner
from cases.formats.matpower.language.statements import read_script


def value_of_x(text):
    return read_script(text, "t.m", lambda name: None, INDEX_LISTS).variables["x"]


# What MATLAB leaves in x.
MEANINGS = {
    "x = 50/3": [[50 / 3]],
    "x = -2^2 + 2^-1 + 2^3^2": [[60.5]],
    "x = 8/2/2 - 1 - 1": [[0]],
    "x = [1 -2, 1 - 2, 1-2, 1 + -2, +1 +1]": [[1, -2, -1, -1, -1, 1, 1]],
    "a = 3; x = [a -1; a (2); a - 1 a(1)]": [[3, -1], [3, 2], [2, 3]],
    "x = [1e3 1D2 .5 5. 1.e1 -Inf]": [[1000, 100, 0.5, 5, 10, -math.inf]],
    "x = [1 2 % ]; 3\n 3 ... 9 ];\n 4\n\n]": [[1, 2], [3, 4]],
    "x = [1,2,;3,4;;]": [[1, 2], [3, 4]],
    "x = [1 2\n12/sqrt(9) 3\n5 6]": [[1, 2], [4, 3], [5, 6]],
    "x = 1;\n%{\nx = 2;\n %{\n %}\nx = 3;\n%}\n": [[1]],
    "x = 1; %{\nx = 2;\n%}": [[2]],
    "a = [1 2]; x = [a' a']'": [[1, 2], [1, 2]],
    "x = 2.^[1 2]./[2 8].*[1; 2]": [[1, 0.5], [2, 1]],
    "x = [1 2] * [3; 4]": [[11]],
    "x = [1:3, 10:-4:1, 5:4]": [[1, 2, 3, 10, 6, 2]],
    "a = [1 2 3; 4 5 6]; x = [a(end), a(end, 1), a(1, end), a(2), a(a > 4)']": [[6, 4, 3, 4, 5, 6]],
    "a = [1 2; 3 4]; x = a(:)'": [[1, 3, 2, 4]],
    "a = [5; 6; 7]; x = a([3 1])": [[7], [5]],
    "x = [1 2; 3 4]; x(end + 1, :) = [5; 6]; x(1, :) = []": [[3, 4], [5, 6]],
    "x = [1 2; 3 4]; x(:, [1 2]) = x(:, [2 1])": [[2, 1], [4, 3]],
    "x = [1 2; 3 4]; x(x(:, 1) == 3, 3) = 9": [[1, 2, 0], [3, 4, 9]],
    "x = []; x(2, :) = [1 2]": [[0, 0], [1, 2]],
    "x = [1 2]; x(4) = 7; x(1) = []": [[2, 0, 7]],
    "x = [1 2]; y = x; y(1) = 9": [[1, 2]],
    "s.a = 1; t = s; t.a(1) = 2; x = s.a": [[1]],
    "x = [zeros(1, 2), ones(size([7 8])), repmat(3, 1, 2)]": [[0, 0, 1, 1, 3, 3]],
    "a = [1 5; 3 2]; x = [sum(a), max(a(:)), min(a(1, :), 2), size(a, 1)]": [[4, 7, 5, 1, 2, 2]],
    "x = [round([2.5 -2.5]), find(~ismember([4 5 6], 5))]": [[3, -3, 1, 3]],
    "x = 1; if 0, x = 2; if 1, x = 3; end, elseif x == 1, x = 4; else, x = 5; end": [[4]],
    "x = [1 2]; if x(1) > 1\n for k = 1:2\n x(end) = k;\n end\n end": [[1, 2]],
    "function x = f\nx = 1;\nreturn\nx = 2;": [[1]],
    "function x = f()\nx = 1; disp('a; b');\nend\nfunction y = g\nx = 2;\nend": [[1]],
    "[a, b, c, d, e, f, g, h, i, j, k, x] = idx_brch": [[14]],
}


@pytest.mark.parametrize("text", MEANINGS)
def test_statements_mean_what_they_mean_in_matlab(text):
    np.testing.assert_allclose(value_of_x(text), MEANINGS[text], strict=False)
    assert value_of_x(text).shape == np.shape(MEANINGS[text])


def test_names_may_hold_quotes_comment_marks_and_brackets():
    names = value_of_x("x = {'it''s', \"50% ];\"; 'a ...' ['b' char(10)]}; x{1, 1} = [x{1} '!'];")
    assert names.tolist() == [["it's!", "50% ];"], ["a ...", "b\n"]]


@pytest.mark.parametrize(
    ("statement", "message"),
    [
        ("for k = 1:3, x(k) = 0; end", "'for'"),
        ("system('ls');", "never run"),
        ("x = eval('1');", "eval is not a variable"),
        ("x += 1;", "cannot apply"),
        ("x(1, RATEA) = 4;", "Did you mean RATE_A"),
        ("x(0) = 4;", "count from 1"),
        ("y = x(5);", "outside a 1-by-2"),
        ("x(1, :) = [1 2 3];", "cannot fill"),
        ("y = x / x;", "matrix algebra"),
        ("y = sum(x, 2);", "2 arguments"),
        ("y = [1 2; 3];", "has 1 values"),
        ("y = [1 2\n3 4", "never closed"),
        ("y = [1,,2];", "found ','"),
        ("y = [1_0 2];", "found '_'"),
        ("y = [3i];", "found 'i'"),
        ("y = [1\t2\t0,01\t0,085\t0];", "decimal commas"),
        ("y = 1 2;", "end of the statement"),
        ("end, x = 3;", "after the function's end"),
        ("y = " + "(" * 5000, "nests more than"),
        ("y = " + "[" * 5000, "nests more than"),
        ("if 1, " * 5000, "nests more than"),
        ("y" + ".y" * 5000 + " = 1;", "nest more than"),
        ("y = zeros(1e6, 1e6);", "more than 25,000,000"),
        ("y = 1:1e12;", "more than 25,000,000"),
        ("y = 1:NaN;", "finite ends"),
        ("x(1e9, 1e9) = 1;", "more than 25,000,000"),
        ("y = (1:1e5)' + (1:1e5);", "more than 25,000,000"),
    ],
    ids=lambda text: text[:25],
)
def test_anything_else_is_refused_quickly_by_line(statement, message):
    start = time.process_time()
    with pytest.raises(InputError, match=r"^t\.m, line 5: ") as refusal:
        value_of_x(f"x = [1 ...\r\n2];\n%{{\n%}}\n{statement}")
    assert message in str(refusal.value)
    assert time.process_time() - start < 1


def test_a_ragged_row_is_named_by_its_own_line():
    with pytest.raises(InputError, match="line 4: this row has 2 values but the rows above have 3"):
        value_of_x("x = [\n1 2 3;\n4 5 6;\n7 8;\n1 2 3];")


@pytest.mark.parametrize("step", ["s.a = s; s.b = s;", "x = [x x];", "y = sum(ones(1, 1e5));"])
def test_repeated_statements_run_out_of_allowance(step, monkeypatch):
    monkeypatch.setattr(expressions, "MAX_TOTAL_CELLS", 1_000_000)
    with pytest.raises(InputError, match="handle more than"):
        value_of_x("x = 1; s.a = 1;" + step * 100)


def test_plain_rows_do_not_count_as_words(monkeypatch):
    monkeypatch.setattr(scanner, "MAX_TOKENS", 50)
    assert value_of_x("x = [" + "1 CT_TBRCH -3e1; % c\n" * 1000 + "]").shape == (1000, 3)
    with pytest.raises(InputError, match="past 50 words"):
        value_of_x("x = 1" + " + 1" * 50)
