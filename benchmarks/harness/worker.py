"""The process of one job: `python -P worker.py FOLDER`, which has the job and gets its figures."""

import importlib.util
import os
import pickle
import sys
from pathlib import Path


def main(folder):
    # By its path, since the folder above it has an xrcc that may not be the one to measure.
    spec = importlib.util.spec_from_file_location(
        "benchmarks", Path(__file__).resolve().parents[1] / "__init__.py"
    )
    sys.modules["benchmarks"] = importlib.util.module_from_spec(spec)
    from benchmarks.harness import clock

    clock.leave_out_kernel_builds()
    job, is_profiled, patience = pickle.loads((folder / "job").read_bytes())

    def answer(seconds, figures):
        figures = {"seconds": seconds, "gigabytes": clock.peak_gigabytes()} | figures
        (folder / "figures").write_bytes(pickle.dumps(figures))

    if patience:
        clock.after(patience, lambda: (answer(patience, {"is_stopped": True}), os._exit(0)))
    if is_profiled:
        from benchmarks.harness.arithmetic import profiled

        seconds, figures = profiled(job)
    else:
        seconds, figures = clock.best_of(1, job)
    if figures is not None:  # of several ranks, one answers
        answer(seconds, figures)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
