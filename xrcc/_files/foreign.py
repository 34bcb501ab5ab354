"""What to call a file that is not one of xrcc's, so that a refusal can say what to do with it."""

import codecs
import re

import h5py

_ARRAYS = "read its arrays in Python, and add them to an xrcc.Hamiltonian"
_FORCE_FIELD = "xrcc.models.vibrational reads force fields"
_UNPACK = "unpack it first"

# A pattern for the start of the file, what it then is, and advice. The first that fits counts.
_FORMATS = (
    (rb"\A\x93NUMPY", "a NumPy .npy file", _ARRAYS),
    (rb"(?s)\APK\x03\x04.{26}[^\0]{1,200}?\.npy", "a NumPy .npz archive", _ARRAYS),
    (rb"\APK(\x03\x04|\x05\x06)", "a zip archive", _UNPACK),
    (rb"\A\x1f\x8b", "a gzip file", _UNPACK),
    (rb"\ABZh[1-9]", "a bzip2 file", _UNPACK),
    (rb"\A\xfd7zXZ\0", "an xz file", _UNPACK),
    (rb"\A\x28\xb5\x2f\xfd", "a Zstandard file", _UNPACK),
    (rb"(?s)\A.{257}ustar", "a tar archive", _UNPACK),
    (rb"\A\x80[\x02-\x05]", "a Python pickle", "Hamiltonian.save writes the files that xrcc reads"),
    (rb"\AMATLAB \d", "a MATLAB file", _ARRAYS),
    (rb"\ACDF[\x01\x02\x05]", "a NetCDF file", _ARRAYS),
    (rb"\A%%MatrixMarket", "a Matrix Market file", _ARRAYS),
    (rb"\A%PDF-", "a PDF document", ""),
    (rb"\Aversion https://git-lfs", "a Git LFS pointer", "`git lfs pull` fetches the file itself"),
    (rb"(?im)^\s*[&$]FCI\b", "an FCIDUMP file", "xrcc.models.from_integrals makes its Hamiltonian"),
    (rb"(?i)\[Molden Format\]", "a Molden file", ""),
    (rb"(?m)^Number of atoms +I ", "a Gaussian formatted checkpoint", _FORCE_FIELD),
    (
        rb"Entering Gaussian System|Gaussian, Inc\.|FORCE CONSTANTS IN NORMAL MODES",
        "a Gaussian log",
        _FORCE_FIELD,
    ),
    (rb"(?i)#0 *midas|DALTON_FOR_MIDAS|SCALING FREQUENCIES", "a .mop force field", _FORCE_FIELD),
    (rb"(?im)^\s*Force_constants:", "a VHCI input file", _FORCE_FIELD),
    (rb"\* O   R   C   A \*", "an ORCA output", ""),
    (rb"Psi4: An Open-Source", "a Psi4 output", ""),
    (rb"PROGRAM SYSTEM MOLPRO", "a Molpro output", ""),
    (
        rb"\A\s*\d+[ \t]*\r?\n[^\n]*\n\s*\w+([ \t]+[-+]?[\d.]\S*){3}",
        "an XYZ geometry",
        "`xrcc build molecule` makes its Hamiltonian",
    ),
    (rb'\A\s*(\{\s*["}]|\[\s*[-\d"{[\]])', "a JSON file", ""),
    (rb"(?i)\A\s*<(\?xml|!doctype html|html)", "an XML or HTML page", ""),
)

# A member of the root that gives an HDF5 file's program away.
_HDF5_FORMATS = {
    "scf": "a PySCF checkpoint",
    "mcscf": "a PySCF checkpoint",
    "mol": "a PySCF checkpoint",
    "nucleus": "a TREXIO file",
    "MO_VECTORS": "an OpenMolcas file",
    "#refs#": "a MATLAB file",
}


def refusal(name: str, wanted: str) -> str:
    """Why a file that is not HDF5 cannot be read as the `wanted` kind."""
    with open(name, "rb") as file:
        start = file.read(1 << 14).removeprefix(codecs.BOM_UTF8)
    if start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        start = start.decode("utf-16", "replace").encode()
    for pattern, what, advice in _FORMATS:
        if re.search(pattern, start):
            return f"{name} is {what}, not an xrcc {wanted}" + f"; {advice}" * bool(advice)
    what = "a binary" if b"\0" in start else "a text"
    return f"{name} is {what} file of another program: not an HDF5 file, so not an xrcc {wanted}"


def hdf5_refusal(root: h5py.Group, name: str, wanted: str) -> str:
    """Why an HDF5 file without xrcc's `format` cannot be read."""
    names = set(root)
    known = next((f" ({what})" for key, what in _HDF5_FORMATS.items() if key in names), "")
    return f"{name} is an HDF5 file of another program{known}, not an xrcc {wanted}"
