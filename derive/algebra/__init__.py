"""The one-fragment rules and the signs, derived in sympy from the commutator of fluctuations."""

from derive.algebra.exchange import Sign, exchange, reordering
from derive.algebra.rules import Rule, raw_sign, rules

__all__ = ["Rule", "Sign", "exchange", "raw_sign", "reordering", "rules"]
