"""The one-fragment rules, derived in sympy from the commutator of fluctuation operators."""

from derive.algebra.rules import Rule, raw_sign, rules

__all__ = ["Rule", "raw_sign", "rules"]
