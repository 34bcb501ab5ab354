"""The options with which CI adds the slow tests, and insists on those that read reference data."""

import pytest


def pytest_addoption(parser):
    parser.addoption(
        "--require-data", action="store_true", help="fail, not skip, without the reference data"
    )
    parser.addoption("--slow", action="store_true", help="also run the tests that are marked slow")


def pytest_collection_modifyitems(config, items):
    """Files and tests that are asked for by name run whole."""
    if config.getoption("--slow") or config.args_source is config.ArgsSource.ARGS:
        return
    config.hook.pytest_deselected(items=[x for x in items if x.get_closest_marker("slow")])
    items[:] = [item for item in items if not item.get_closest_marker("slow")]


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
