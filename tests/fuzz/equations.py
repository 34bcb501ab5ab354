"""Fuzzes the equation parser: python tests/fuzz/equations.py [--cases N] [--seed S]

Damaged text must either be refused with a ValueError, or give equations that parse back from their
own text, print as LaTeX and as a diff, and run in the NumPy twin. A seed fixes the texts.
"""

import argparse
import random
import re
import sys
import time
import traceback
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
SLOW = 10  # seconds
PIECES = [
    *"+-*/=|,()[]#'_ \t\n\r0129.oOuxHtlr\0\x1a\x85\ufeff\u2212\u00bd\u00b2\u0307\u03c9\u0663\ufdfa",
    *("+=", "t_II", "t3", "o1", "x1", "u1", "u2", "w2", "omega1", "lambda", "gamma", "sigma0"),
    *("begin", "\nend\n"),
    *("block", "format 1", "9" * 39, "(1 + 1)", "/ 3", "[]", "t1[x1]", "l1[u1]", "H[o1 | o1]"),
]
TYPED = """\
F[v1 a2] = H[o1 o | v1 x] t_II[a2 x]
G[a1 | b1] = H[a1 | b1] - H[o1 | b1] t1[a1]
omega1[u_m] = G[u_m | x_m] t1[x_m]
omega2[u1 u2] += -0.5 * F[x1 u2] (t1[x1] t1[u1] + 2 t1[u1] t1[x1]) / 3
"""


def samples():
    """The typed text, and each term of each quantity as a text of its own."""
    from derive.equations import derive_equations
    from derive.method import QUANTITIES, Method
    from derive.text import format_equation

    texts = [TYPED] * 60 + [(ROOT / "tests/derive/data/format_1_xr2_ccs.txt").read_text()] * 30
    for quantity in QUANTITIES:
        terms = derive_equations(Method((1, 2), 2, quantity)).terms
        texts += [format_equation(*item, quantity) for item in terms.items()]
    return texts


def damaged(text, rng):
    words = re.findall(r"\w+|\W", text)
    for _ in range(rng.choice([1, 1, 2, 3, 6])):
        at, other = rng.randrange(len(words)), rng.randrange(len(words))
        match rng.randrange(6):
            case 0:
                words[at] = ""
            case 1:
                words[at] = rng.choice(PIECES)
            case 2:
                words[at] += rng.choice(PIECES) * rng.choice([1, 1, 1, 50])
            case 3:
                words[at], words[other] = words[other], words[at]
            case 4:
                words[at:at] = words[other : other + rng.randrange(20)]
            case 5:
                old, new = words[at], rng.choice([words[other], *PIECES[-20:]])
                words = [new if word == old else word for word in words]
    data = "".join(words).encode(rng.choice(["utf-8"] * 8 + ["utf-16", "cp1252"]), "replace")
    return data[: rng.randrange(len(data) + 1)] if rng.random() < 0.1 else data


def check(data):
    """Whether the parser accepts the data; raises if it misbehaves."""
    from derive.export.latex import document
    from derive.review.diff import Side, as_text, compare
    from derive.terms import Equations
    from derive.text import ParseError, parse, write
    from derive.text.tokens import decode
    from derive.twin import load_twin

    try:
        equations = parse(decode(data, "fuzz"), "fuzz")
    except ValueError as error:
        assert isinstance(error, ParseError) or str(error).startswith("fuzz "), "a stray error"
        return False
    if equations.terms:
        assert parse(write(equations)).terms == equations.terms
    document(equations)
    side = Side("fuzz", equations)
    as_text(side, side, compare(Equations(equations.method, {}), equations))
    if equations.method.rank + max(equations.method.orders) <= 6:
        twin = load_twin(equations)
        match equations.method.quantity:
            case "residual":
                twin.residual(twin.prepare([3, 3], {}), {})
            case "eom":
                twin.jacobian_product(twin.prepare([3, 3], {}), {}, {})
            case "lambda":
                twin.lambda_residual(twin.prepare([3, 3], {}), {}, {})
            case "density":
                twin.density([3, 3], {}, {})
    return True


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", type=int, default=20_000)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    sys.path.insert(0, str(ROOT))
    rng, texts, accepted = random.Random(arguments.seed), samples(), 0
    for run in range(arguments.cases):
        data, start = damaged(rng.choice(texts), rng), time.process_time()
        try:
            accepted += check(data)
            assert time.process_time() - start < SLOW, "too slow"
        except Exception:
            print(f"run {run} fails on {data!r}\n{traceback.format_exc()}")
            return 1
    print(f"{arguments.cases} texts: {accepted} accepted, the rest refused with a reason")
    return 0


if __name__ == "__main__":
    sys.exit(main())
