"""Records what a release gives for its uses, and has it write its stored files if there are none.

From the folder tests/, with that release checked out in CHECKOUT:

    PYTHONPATH=CHECKOUT python -m release.record second
"""

import contextlib
import importlib
import json
import sys
import tempfile

from release import common


def record(release):
    uses = importlib.import_module(f"release.{release}.uses")
    stored = common.folder(uses) / "stored"
    if not stored.exists():
        stored.mkdir()
        with contextlib.chdir(stored):
            uses.store()
    found = {"signatures": common.signatures(uses)}
    for name in uses.USES:
        with tempfile.TemporaryDirectory() as place:
            found[name] = common.run(uses, name, place)
    lines = [f"{json.dumps(name)}: {json.dumps(value)}" for name, value in found.items()]
    (common.folder(uses) / "recorded.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    record(sys.argv[1])
