import math
import random

import numpy as np
import pytest

from dispatch import InputError, LimitError
from dispatch.formats.networks.matlab import read_script
from tests.networks.samples import CASE, imported


@pytest.mark.parametrize(
    ("code", "expected"),
    [
        ("a = [1 -2, 3 - 4 5-6 +7]", [[1, -2, -1, -1, 7]]),
        ("b = 2; a = [b (3) b(1) -b]", [[2, 3, 2, -2]]),
        ("a = [1 2 ... and so on\n 3 % note\n\n 4 5 6;]", [[1, 2, 3], [4, 5, 6]]),
        ("a = [50/3    -50/3 12/sqrt(4) 1d2 .5 -Inf]", [[50 / 3, -50 / 3, 6, 100, 0.5, -math.inf]]),
        ("a = -2^2 + 2^-1 + 2^3^2", [[60.5]]),
        ("a = 8/4/2 - 1 - 1", [[-1]]),
        ("a = 1./[2 4] .* [3 4].^2", [[4.5, 4]]),
        ("a = [[1 2]' [3; 4]]'", [[1, 2], [3, 4]]),
        ("a = ones(2, 1) * [1 2]", [[1, 2], [1, 2]]),
        ("a = [1:3; 10:-4:1]", [[1, 2, 3], [10, 6, 2]]),
        ("a = [1 2; 3 4]; a = a(end, end - 1) + a(2)", [[6]]),
        ("a = [1 2; 3 4]; a(a(:, 1) > 2, :) = 0", [[1, 2], [0, 0]]),
        ("a = [1 2; 3 4]; a(find(a == 2)) = 9", [[1, 9], [3, 4]]),
        ("a = [1 2]; a(end + 1, :) = [3; 4]; a(1, 3) = 5", [[1, 2, 5], [3, 4, 0]]),
        ("a = [1 2; 3 4; 5 6]; a([1 3], :) = []", [[3, 4]]),
        ("a = [1 2]; b = a; b(1) = 7", [[1, 2]]),
        ("[r, ~] = size(zeros(3, 2)); a = [r sum([1 2; 3 4]) max(1, 5)]", [[3, 4, 6, 5]]),
        ("define_constants; a = [PD BR_X ANGMIN PMAX RAMP_AGC COST]", [[3, 4, 12, 9, 17, 5]]),
        ("[~, ~, ~, ~, ~, ~, ~, ~, ~, ~, ~, a] = idx_brch", [[14]]),
        ("a = 1; if 0, system('x'); for i = 1:2, a(end) = 2; end, elseif a, a = 3; else, a = 4; end", [[3]]),
        ("a = 1; if [], a = 2; else\n if ~a, a = 3; end\n a = a + 4; end", [[5]]),
        ("a = 1;\n%{\na = 2;\n%{\n%}\na = 3;\n%}\n", [[1]]),
        ("s = 'it''s 5% [';\nc = {'a' 'b}'; \"c\"};\na = 2", [[2]]),
        ("a = [round([2.5 -2.5 0.4]) round(1.26, 1)]", [[3, -3, 0, 1.3]]),
        ("a = [1 2 3]; a(ismember(a, [3 1])) = 0", [[0, 2, 0]]),
        ("clear all; clc; a = 1; b = 2; fprintf('%d\\n', b); disp(a), clear b", [[1]]),
        ("function a = f\na = 1; return\na = 2", [[1]]),
        ("function a = f(unused)\na = 1;\nend\nfunction g\na = 2;\nend", [[1]]),
    ],
)
def test_code_means_what_it_does_in_matlab(code, expected):
    np.testing.assert_allclose(read_script(code).variables["a"], np.array(expected), strict=False)
    assert read_script(code).variables["a"].shape == np.shape(expected)


@pytest.mark.parametrize(
    ("statement", "cause"),
    [
        ("system('touch x');", "nothing is ever run"),
        ("mpc = scale_load(2, mpc);", "replace the struct"),
        ("x = loadcase('case9');", "'loadcase' is neither assigned"),
        ("for i = 1:3, mpc.bus(i, 3) = 0; end", "'for' is not followed"),
        ("mpc.bus(:, PD) = 0;", "'PD' is neither assigned"),
        ("y = 1; clear y; x = y;", "'y' is neither assigned"),
        ("x = mpc.bus(0, 1);", "index 0"),
        ("x = mpc.bus(4, 1);", "index 4"),
        ("mpc.bus(:, 3) = [1 2];", "differ in size"),
        ("x = [1 2] + [1 2 3];", "do not agree"),
        ("x = 1 / [1 2];", "single number"),
        ("x = sqrt(1, 2);", "2 arguments"),
        ("x = 3i;", "'i' is not understood"),
        ("x = 'a' + 1;", "text or a cell array"),
        ("x = zeros(1e6);", "between 0 and"),
        ("x = 1:1e12;", "between 0 and"),
        ("x = (1:1e5)' + (1:1e5);", "between 0 and"),
        ("x(1e6, 1e6) = 1;", "between 0 and"),
        ("x = [1 2", "not closed"),
        ("x = 'open", "not closed"),
        ("%{", "not closed"),
    ],
)
def test_a_statement_that_cannot_be_honoured_is_refused_by_line(statement, cause):
    with pytest.raises(InputError, match=f"^line 23: .*{cause}"):
        imported(f"{CASE}{statement}\nlater = 1;\n")


def test_an_if_needs_its_end():
    with pytest.raises(InputError, match="has no 'end'"):
        read_script("if 1\na = 1;")


def test_nesting_and_work_are_limited():
    assert read_script(f"a = {'1|1&1<1+1*(' * 32}1{')' * 32}").variables["a"].item() == 1
    with pytest.raises(LimitError, match="limit of 32"):
        read_script(f"a = {'(' * 33}1{')' * 33}")
    with pytest.raises(InputError, match="computes more than the limit"):
        read_script("a = zeros(1000);" + "b = a';" * 200)


def test_a_damaged_case_imports_or_is_refused_but_never_crashes():
    rng = random.Random(4)
    pieces = [*"[](){};,:'\"%=-^.\n ", "", "end", "if ", "...", "NaN", "Inf", "1e400", "mpc.bus", "function "]
    text = CASE + "define_constants;\nif 1, mpc.bus(1:end, [PD QD]) = mpc.bus(:, [PD, QD]) / max(2, 1)^2; end\n"
    refused = 0
    for _ in range(400):
        at = rng.randrange(len(text)) if rng.random() < 0.5 else rng.randrange(len(CASE), len(text))
        try:
            imported(text[:at] + rng.choice(pieces) + text[at + rng.randrange(3) :])
        except InputError:
            refused += 1
    assert 100 < refused < 400
