"""The option with which CI insists on the tests that read reference data."""

import pytest


def pytest_addoption(parser):
    parser.addoption(
        "--require-data", action="store_true", help="fail, not skip, without the reference data"
    )


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item, call):
    report = yield
    required = item.config.getoption("--require-data")
    if required and report.skipped and "reference data" in str(report.longrepr):
        report.outcome, report.longrepr = "failed", report.longrepr[2]
    return report


@pytest.fixture(params=["blocks", "factors"])
def form(request, monkeypatch):
    """Runs a test with all factored terms multiplied out, and again with none."""
    from xrcc._engine.analysis import forms

    ranks = frozenset(range(7) if request.param == "blocks" else [])
    monkeypatch.setattr(forms, "ranks_for_blocks", lambda terms: ranks)
    return request.param
