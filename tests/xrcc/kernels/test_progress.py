"""The progress of a derivation in another process reaches the user."""

import sys

import pytest

from derive.progress import PREFIX
from xrcc.kernels import _compiler


def test_progress_is_shown_and_other_output_kept_for_the_error(tmp_path, capsys):
    script = f"import sys; print('{PREFIX}terms: 1 of 2', file=sys.stderr); sys.exit('broken')"
    with pytest.raises(_compiler.BuildError, match=r"\(exit status 1\):\nbroken$"):
        _compiler.run([sys.executable, "-c", script], tmp_path, "it failed")
    assert capsys.readouterr().err == "xrcc: deriving, terms: 1 of 2\n"
