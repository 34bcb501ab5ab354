"""Hamiltonian files: what they keep, and which ones are refused."""

import gzip
import itertools
import pickle
import zipfile
from pathlib import Path

import h5py
import numpy as np
import pytest

import xrcc

KEPT = Path(__file__).with_name("version1") / "hamiltonian.h5"
KEPT_2 = Path(__file__).with_name("version2") / "hamiltonian.h5"


def sample():
    """Every kind of term, from numbers that are the same on every machine."""
    dims = [2, 3, 3, 3]
    h = xrcc.Hamiltonian(dims, threshold=1e-12, charges=[[0, 1], *[[0, -1, 0]] * 3])
    h.add((0,), [[0.0, 0.125], [0.25, 1.0]])
    h.add_shared([(1,), (2,), (3,)], np.diag([0.5, 2.0, 3.0]))
    h.add_shared([(1, 2), (3, 2), (1, 3)], np.arange(81).reshape(9, 9) / 2048)
    h.add((2, 0), np.eye(6)[::-1] / 16)
    h.add((0, 1), np.zeros((6, 6)))
    a = np.arange(9).reshape(3, 3) / 8
    h.add_product(0.0625, {1: a, 3: a.T})
    h.add_product(-0.03125, {0: [[0, 1], [1, 0]], 2: a})
    dipole = xrcc.Hamiltonian(dims)
    dipole.add_product(2.0, {1: a})
    h.operators = {"z/µ": dipole, "nothing": xrcc.Hamiltonian(dims)}
    h.info = {"note": "4.5 Å", "count": 3, "spacing": 3.0}
    return h


def sample_2():
    """All that version 2 adds."""
    h = xrcc.Hamiltonian([2, 3, 3], fermions=[[1, 0], [0, 1, 2], [0, 1, 2]])
    remove = np.diag([1.0, 0.5], 1)
    h.add_shared([(1,), (2,)], np.diag([0.0, 1.0, 2.5]))
    h.add((2, 1), np.kron(remove, remove.T) / 8)
    h.add_product(0.25, {1: remove, 0: [[0, 1], [0, 0]]})
    h.add_factored([[0.125, 0.5]], {2: [remove], 1: [remove.T, remove]})
    h.add_constant(-1.5)
    h.operators["shift"] = xrcc.Hamiltonian(h.dims) + 2.0
    return h


def content(h):
    blocks = [
        (t.tolist(), b.dims, None if b.positions is None else list(b.positions), list(b.values))
        for t, b in h._terms.blocks
    ]
    factored = [(c.tolist(), f, [a.tolist() for a in stacks]) for c, f, stacks in h._terms.factored]
    operators = [(name, content(operator)) for name, operator in h.operators.items()]
    labels = h.dims, h.charges, h.fermions, repr(h.info)
    return labels, blocks, factored, h._terms.constant, operators


@pytest.fixture
def path(tmp_path):
    sample().save(tmp_path / "h.h5")
    return tmp_path / "h.h5"


def test_everything_is_kept(path):
    loaded = xrcc.Hamiltonian.load(path)
    assert content(loaded) == content(sample())
    assert loaded._terms.factored[0].stacks[0] is loaded._terms.factored[1].stacks[1]
    assert (loaded._threshold, loaded._follows_scale) == (1e-12, False)


def test_a_file_of_version_1_stays_readable():
    assert content(xrcc.Hamiltonian.load(KEPT)) == content(sample())


def test_version_2_keeps_factors_fermions_and_the_constant(path):
    sample_2().save(path)
    for loaded in map(xrcc.Hamiltonian.load, (path, KEPT_2)):
        assert content(loaded) == content(sample_2())
        assert len(loaded._terms.stacks) == 3


@pytest.mark.parametrize(
    ("change", "version"),
    [
        (lambda h: None, 1),
        (lambda h: h.add_factored([2.0], {1: [np.eye(3)]}), 1),
        (lambda h: h.add_factored([2.0, 1.0], {1: [np.eye(3)] * 2}), 2),
        (lambda h: h.add_constant(1), 2),
        (lambda h: h.operators["nothing"].add_constant(1), 2),
    ],
)
def test_a_file_has_the_lowest_version_that_holds_it(path, change, version):
    h = sample()
    change(h)
    h.save(path)
    with h5py.File(path) as file:
        assert file.attrs["version"] == version


def test_the_default_threshold_follows_the_scale_after_loading(path):
    h = xrcc.Hamiltonian([2])
    h.add((0,), np.diag([0, 1e-20]))
    h.save(path)
    h = xrcc.Hamiltonian.load(path)
    h.add((0,), [[1e-22, 0], [0, 1e-40]])
    assert h._terms.blocks[1].block.dense().tolist() == [[1e-22, 0], [0, 0]]


def test_sharing_and_sparsity_keep_a_file_small(tmp_path):
    h = xrcc.Hamiltonian([20] * 40)
    h.add_shared(itertools.combinations(range(40), 2), np.eye(400))
    h.save(tmp_path / "h.h5")
    assert (tmp_path / "h.h5").stat().st_size < 40_000


def test_blocks_that_span_several_writes(tmp_path):
    h, rng = xrcc.Hamiltonian([24] * 4), np.random.default_rng(0)
    for pair in itertools.combinations(range(4), 2):
        h.add(pair, rng.normal(size=(576, 576)))
    h.save(tmp_path / "h.h5")
    for a, b in zip(
        h._terms.blocks, xrcc.Hamiltonian.load(tmp_path / "h.h5")._terms.blocks, strict=True
    ):
        assert np.array_equal(a.block.values, b.block.values)


def test_loading_while_the_user_has_it_open(path):
    with h5py.File(path):
        assert xrcc.Hamiltonian.load(path).dims == (2, 3, 3, 3)


@pytest.mark.parametrize(
    ("change", "error", "words"),
    [
        (lambda h: h.info.update(a=[1]), TypeError, "strings and numbers"),
        (lambda h: h.operators.update(a=np.eye(2)), TypeError, "must be an xrcc.Hamiltonian"),
        (lambda h: h.operators.update(a=xrcc.Hamiltonian([2])), ValueError, "not on the states"),
        (lambda h: h.operators.update(a=h), ValueError, "its own operators"),
    ],
)
def test_what_cannot_be_saved_leaves_the_old_file(path, change, error, words):
    h, before = sample(), path.read_bytes()
    change(h)
    with pytest.raises(error, match=words):
        h.save(path)
    assert path.read_bytes() == before and list(path.parent.iterdir()) == [path]


def test_foreign_files_are_refused_by_cause(path):
    with pytest.raises(FileNotFoundError):
        xrcc.Hamiltonian.load(path.with_name("absent"))
    with h5py.File(path, "w") as file:
        file["mo_coeff"] = np.eye(2)
    with pytest.raises(ValueError, match="HDF5 file of another program"):
        xrcc.Hamiltonian.load(path)
    for data, words in [(b"", "is empty"), (b"3\nwater\n" * 9, "not an HDF5 file")]:
        path.write_bytes(data)
        with pytest.raises(ValueError, match=words):
            xrcc.Hamiltonian.load(path)


def _npy(path):
    with open(path, "wb") as file:
        np.save(file, np.eye(2))


def _npz(path):
    with open(path, "wb") as file:
        np.savez_compressed(file, monomer=np.eye(2))


def _zip(path):
    with zipfile.ZipFile(path, "w") as file:
        file.writestr("h.h5", "x")


def _pyscf(path):
    with h5py.File(path, "w") as file:
        file["scf/mo_coeff"] = np.eye(2)


@pytest.mark.parametrize(
    ("made", "words"),
    [
        (_npy, "NumPy .npy"),
        (_npz, "NumPy .npz"),
        (_zip, "zip archive"),
        (_pyscf, "PySCF checkpoint"),
        (gzip.compress(b"x"), "gzip"),
        (pickle.dumps({}), "pickle"),
        (b" &FCI NORB=2,\n &END\n", "FCIDUMP"),
        (" $fci norb=2\r\n".encode("utf-16"), "FCIDUMP"),
        (b" Entering Gaussian System, Link 0=g16\n", "Gaussian log"),
        (b"water\nSP RHF\nNumber of atoms          I      3\n", "formatted checkpoint"),
        (b"[Molden Format]\n[Atoms] AU\n", "Molden"),
        (b"\xef\xbb\xbf 1\r\n\r\nHe 0 -1.5 0e0\r\n", "XYZ"),
        (b"#0 MidasOperator\n", "mop force field"),
        (b'{"energy": 1}', "JSON"),
    ],
)
def test_a_file_of_another_program_is_named(path, made, words):
    made(path) if callable(made) else path.write_bytes(made)
    with pytest.raises(ValueError, match=f"{words}.*not an xrcc hamiltonian"):
        xrcc.Hamiltonian.load(path)


def test_a_file_cut_anywhere_is_called_truncated(path):
    data = path.read_bytes()
    for length in [3, 8, 20, 50, *range(100, len(data), 997), len(data) - 1]:
        path.write_bytes(data[:length])
        with pytest.raises(ValueError, match=r"h\.h5 is truncated"):
            xrcc.Hamiltonian.load(path)


@pytest.mark.slow
def test_a_flipped_bit_never_gives_another_hamiltonian(path):
    data, expected, refused = path.read_bytes(), content(sample()), 0
    for position in np.random.default_rng(0).integers(len(data), size=120):
        damaged = bytearray(data)
        damaged[position] ^= 1 << position % 8
        path.write_bytes(damaged)
        try:
            assert content(xrcc.Hamiltonian.load(path)) == expected
        except ValueError as error:
            assert str(error).startswith(f"{path} is ")
            refused += 1
    assert refused > 60


def replace(name, change):
    def edit(file):
        values = file[name][()]
        del file[name]
        file[name] = change(values)

    return edit


def unwritten(file):
    del file["dims"]
    file.create_dataset("dims", (10**12,), "i8", chunks=(100,))


@pytest.mark.parametrize(
    ("edit", "words"),
    [
        (lambda f: f.attrs.create("version", 4), "version 4, from a newer xrcc"),
        (lambda f: f.attrs.create("version", "one"), "version of / is not of type int"),
        (lambda f: f.attrs.create("format", "xrcc-result"), "holds a result, not a hamiltonian"),
        (lambda f: f.attrs.create("info", "{"), "is not JSON"),
        (lambda f: f.attrs.create("threshold", -1.0), "must not be negative"),
        (lambda f: f.pop("blocks/values"), "values is missing"),
        (lambda f: f.move("operators/1", "operators/7"), "/operators/1 is missing"),
        (unwritten, "its data is not in the file"),
        (replace("dims", lambda v: v * 0), "must be at least 1"),
        (replace("dims", lambda v: v * 1.0), "does not hold integers"),
        (replace("dims", lambda v: v[::-1]), "unequal sizes|values for"),
        (replace("dims", lambda v: h5py.SoftLink("/charges")), "only a link"),
        (replace("charges", lambda v: v[1:]), r"has shape \(10,\); expected \(11,\)"),
        (replace("blocks/rank", lambda v: v + 9), "outside the limits"),
        (replace("blocks/values", lambda v: v[:-1]), "has shape"),
        (replace("blocks/values", lambda v: v * np.nan), "NaN"),
        (replace("blocks/values", lambda v: v * 1j), "does not hold real numbers"),
        (replace("blocks/fragments", lambda v: v + 4), "unknown fragment"),
        (replace("blocks/fragments", lambda v: np.minimum(v, 1)), "do not ascend"),
        (replace("blocks/positions", lambda v: v + 1), "do not ascend within"),
        (replace("blocks/positions", lambda v: v - 1), "do not ascend within"),
        (replace("products/matrix", lambda v: v + 1), "outside the limits"),
        (replace("products/matrix", lambda v: v * 0), "size of its fragment"),
        (replace("products/fragments", lambda v: v[::-1]), "do not ascend"),
    ],
)
def test_inconsistent_files_are_refused_by_cause(path, edit, words):
    with h5py.File(path, "r+") as file:
        edit(file)
    with pytest.raises(ValueError, match=words):
        xrcc.Hamiltonian.load(path)


@pytest.mark.parametrize(
    ("edit", "words"),
    [
        (lambda f: f.attrs.create("constant", np.inf), "NaN or infinity"),
        (replace("fermions", lambda v: v - 1), "must be at least 0"),
        (replace("fermions", lambda v: v[1:]), "has shape"),
        (replace("fermions", lambda v: v * (np.arange(8) < 5)), "changes the parity"),
        (replace("fermions", lambda v: v * (np.arange(8) > 1)), "changes the parity"),
        (replace("factored/stack_values", lambda v: v + 1), "neither even nor odd"),
        (replace("factored/core_values", lambda v: v[1:]), "has shape"),
        (replace("factored/stack_length", lambda v: v + 1), "has shape"),
        (replace("factored/stack", lambda v: v + 1), "outside the limits"),
        (replace("factored/fragments", lambda v: v - 1), "size of its fragment"),
    ],
)
def test_inconsistent_files_of_version_2_are_refused_by_cause(path, edit, words):
    sample_2().save(path)
    with h5py.File(path, "r+") as file:
        edit(file)
    with pytest.raises(ValueError, match=words):
        xrcc.Hamiltonian.load(path)


def test_h5py_alone_reads_the_blocks_as_the_manual_lays_them_out(tmp_path):
    h = xrcc.models.oscillator_chain(4, 5.0)
    h.save(tmp_path / "chain.h5")
    with h5py.File(tmp_path / "chain.h5") as file:
        dims = file["dims"][()]
        data = {name: dataset[()] for name, dataset in file["blocks"].items()}

    def pieces(name, lengths):
        return np.split(data[name], np.cumsum(lengths)[:-1])

    copy = xrcc.Hamiltonian(dims)
    for rank, fragments, positions, values in zip(
        data["rank"],
        pieces("fragments", data["rank"] * data["tuple_count"]),
        pieces("positions", data["position_count"]),
        pieces("values", data["value_count"]),
        strict=True,
    ):
        tuples = fragments.reshape(-1, rank)
        block = np.zeros(2 * list(dims[tuples[0]]))
        block.flat[positions if len(positions) else range(len(values))] = values
        copy.add_shared(tuples, block)
    assert abs(xrcc.solve(copy).energy - xrcc.solve(h).energy) < 1e-12
