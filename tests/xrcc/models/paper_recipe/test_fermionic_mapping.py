"""The paper's own validation: each state as an orbital, each fragment as one electron."""

import numpy as np
import pytest
import systems
from pyscf import cc, gto, scf

import xrcc


@pytest.mark.parametrize(("dims", "seed"), [((3, 3, 3, 3), 0), ((2, 4, 3, 3, 2), 1)])
def test_pyscf_ccsd_on_the_mapped_hamiltonian_gives_our_energy(dims, seed):
    blocks = systems.random_blocks(dims, 2, seed, coupling=0.04, gap=1.0)
    for fragments, block in blocks.items():
        blocks[fragments] = (
            block + block.transpose((1, 0) if block.ndim == 2 else (2, 3, 0, 1))
        ) / 2
    ours = xrcc.solve(systems.hamiltonian(dims, blocks), "SD", tol=1e-11)

    # All electrons have one spin; the references come first, as the occupied orbitals.
    count, size = len(dims), sum(dims)
    starts = count + np.cumsum([0, *(states - 1 for states in dims)])
    orbitals = [[m, *range(starts[m], starts[m + 1])] for m in range(count)]
    core, repulsion = np.zeros((size,) * 2), np.zeros((size,) * 4)
    for fragments, block in blocks.items():
        p, q = orbitals[fragments[0]], orbitals[fragments[-1]]
        if len(fragments) == 1:
            core[np.ix_(p, p)] = block
        else:
            repulsion[np.ix_(p, p, q, q)] = block.transpose(0, 2, 1, 3)
            repulsion[np.ix_(q, q, p, p)] = block.transpose(1, 3, 0, 2)
    # These integrals lack the eightfold symmetry of real orbitals, so they go in antisymmetrized.
    physical = repulsion.transpose(0, 2, 1, 3) - repulsion.transpose(0, 2, 3, 1)
    spaces = {"o": slice(count), "v": slice(count, None)}
    integrals = cc.gccsd._PhysicistsERIs()
    for name in ("oooo", "ooov", "oovv", "ovov", "ovvo", "ovvv", "vvvv"):
        setattr(integrals, name, physical[tuple(spaces[x] for x in name)])
    integrals.fock = core + np.einsum("piqi->pq", physical[:, :count, :, :count])
    integrals.mo_energy, integrals.nocc = np.diag(integrals.fock), count
    reference = np.trace((core + integrals.fock)[:count, :count]) / 2

    field = scf.GHF(gto.M(verbose=0, parse_arg=False))
    solver = cc.gccsd.GCCSD(field, mo_coeff=np.eye(size), mo_occ=1.0 * (np.arange(size) < count))
    converged, correlation, _, _ = cc.ccsd.kernel(
        solver, integrals, max_cycle=200, tol=1e-13, tolnormt=1e-10
    )
    assert converged and abs(correlation) > 1e-3
    assert ours.energy == pytest.approx(reference + correlation, abs=1e-9)
