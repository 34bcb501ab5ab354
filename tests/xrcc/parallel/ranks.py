"""What each MPI rank runs for test_mpi.py: `ranks.py FOLDER TOPIC...`. A failure aborts them all.

The checks of a topic are the functions `check_*` in ranks_TOPIC.py.
"""

import importlib
import os
import sys
import time

from ranks_common import comm, folder, is_first

os.chdir(folder)
for topic in sys.argv[2:]:
    for name, check in list(vars(importlib.import_module(f"ranks_{topic}")).items()):
        if name.startswith("check_"):
            began = time.perf_counter()
            check()
            comm.Barrier()
            if is_first:
                print(f"{time.perf_counter() - began:5.1f} s {name}", file=sys.stderr, flush=True)
if is_first:
    print(f"passed on {comm.size} ranks")
