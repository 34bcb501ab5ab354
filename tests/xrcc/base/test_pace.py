from xrcc._base import pace


def test_jobs_that_were_only_read_back_do_not_set_the_pace(monkeypatch):
    clock = iter([0, 0.001, 0.002, 600, 1200, 1800])
    monkeypatch.setattr(pace.time, "perf_counter", lambda: next(clock))
    jobs = pace.Pace(5)
    reports = [jobs.after_one() for _ in range(5)]
    monkeypatch.undo()
    assert reports == ["", "", ", about 20 min left", ", about 10 min left", ""]
