"""Progress is silent for quick work, and gives an estimate for slow work."""

import types

from derive import progress


def test_quick_work_is_silent(capsys):
    assert list(progress.tracked(range(1000), "terms")) == list(range(1000))
    assert capsys.readouterr() == ("", "")


def test_slow_work_is_estimated(monkeypatch, capsys):
    clock = types.SimpleNamespace(now=0, monotonic=lambda: clock.now)
    monkeypatch.setattr(progress, "time", clock)
    for _ in progress.tracked(range(10), "terms"):
        clock.now += 2
    assert capsys.readouterr().err.splitlines() == [
        "derive: terms: 2 of 10, about 16 s left",
        "derive: terms: 7 of 10, about 6 s left",
        "derive: terms: done in 20 s",
    ]
