"""What the generated twins share. It needs only NumPy.

Blocks map an ascending tuple of fragments to block[i1..ik, j1..jk] = <i1..ik|H|j1..jk>. Vectors
such as the amplitudes map one to an array [u1..uk], with u counting from state 1; a missing tuple
is zero. Inside, every tensor is dense, [fragments..., states...], and padded with zeros.

`fermions[m][i]`, the number of fermions in state i of fragment m, turns the signs on. A block then
holds the elements of an even operator as if its fragments stood alone, in ascending order, and
t[u1..uk] multiplies the block |u1..uk><o..o|. A residual is the projection on the product state
that has its fragments in front. H and t must be even; the other vectors need not be.
"""

from derive.dense.contraction import contract
from derive.dense.method import Twin

__all__ = ["Twin", "contract"]
