"""Ranks divide what they are allowed, not what the machine has."""

import pytest

from xrcc._parallel.node import Allowance


def rank(cores=range(128), quotas=None, limits=None, using=1.0):
    return Allowance("node", frozenset(cores), quotas or {}, 800.0, limits or {}, using)


@pytest.mark.parametrize(
    ("ranks", "threads"),
    [
        ([rank(range(8))] * 8, [1] * 8),
        ([rank()] * 8, [16] * 8),
        ([rank(range(2))] * 3, [1] * 3),
        ([rank(range(6))] * 3, [2] * 3),
        ([rank(range(4)), rank(range(4, 16))], [4, 12]),
        ([rank(range(64))] * 2 + [rank(range(64, 128))], [32, 32, 64]),
        ([rank(quotas={"job": 6.0})] * 2, [3, 3]),
        ([rank(quotas={"a": 6.0}), rank(quotas={"b": 2.0})], [6, 2]),
    ],
)
def test_cores(ranks, threads):
    assert [own.thread_share(ranks) for own in ranks] == threads


def test_memory():
    assert rank().memory_share([rank()] * 8) == 101
    job = [rank(limits={"job": 100.0}, using=30.0), rank(limits={"job": 100.0, "task": 20.0})]
    assert [own.memory_share(job) for own in job] == [64.5, 20]
