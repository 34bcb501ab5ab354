"""Prints figures as Markdown tables, and remembers the rows that miss their aim."""

# A job may take this many times as long as it does in the release; less is noise.
_SLOWER = 1.1

missed = []


def heading(*cells):
    print("\n| " + " | ".join(cells) + " |\n|" + "---|" * len(cells), flush=True)


def row(*cells, met=True):
    print("| " + " | ".join(map(str, cells)) + " |" + ("" if met else "  MISSED"), flush=True)
    if not met:
        missed.append(str(cells[0]))


def time(seconds):
    return f"{seconds:.3g} s" if seconds < 999 else f"{seconds:.0f} s"


def memory(figures):
    return f"{figures['gigabytes']:.2f} GB"


def times(ours, theirs):
    return "over " * ("is_stopped" in theirs) + f"{theirs['seconds'] / ours['seconds']:.2f}"


def beside_release(compared):
    if compared:
        heading("Job", "Time", "The release's", "Times faster", "Memory", "The release's")
    for name, ours, theirs in compared:
        ratio = theirs["seconds"] / ours["seconds"]
        row(
            name, time(ours["seconds"]), time(theirs["seconds"]), times(ours, theirs), memory(ours),
            memory(theirs), met=ratio * _SLOWER >= 1,
        )  # fmt: skip


def beside_dgemm(profiles, gigaflops):
    heading("Job", "Arithmetic", "GFLOP/s", f"Of dgemm's {gigaflops:.0f}")
    for name, found in profiles:
        rate = found["gigaflops"]
        row(name, f"{found['share']:.0%}", f"{rate:.1f}", f"{rate / gigaflops:.0%}")
