"""Arrays saved by numpy, and sparse matrices saved by scipy. Pickles are never loaded."""

import io
import zipfile
from typing import Any

import numpy as np
import scipy.sparse as sp

from ..limits import check_size
from ..objects import from_matrix, from_rows
from ..simplify import RawGraph
from .options import Options
from .tables import read_table
from .text import Text
from .workbooks import as_text

_NUMPY = b"\x93NUMPY"


def is_array(data: bytes) -> bool:
    """Any other .npz file is an archive of arrays."""
    if not data.startswith(b"PK\x03\x04"):
        return data.startswith(_NUMPY)
    return {"format.npy", "shape.npy", "data.npy"} <= set(
        zipfile.ZipFile(io.BytesIO(data)).namelist()
    )


def read_array(file: Text, options: Options) -> RawGraph:
    """A square of numbers is a matrix. Any other array is read as a table."""
    array = _load(file)
    if array.ndim != 2 and not (array.ndim == 1 and array.dtype.names):
        raise file.error(
            f"the array has shape {array.shape}: save a square matrix or rows of edges"
        )
    square = array.ndim == 2 and array.shape[0] == array.shape[1] and array.dtype.kind not in "SU"
    sparse = sp.issparse(array)
    if sparse or (square and not options.columns and options.format in (None, "matrix")):
        small = not (sparse or options.format) and len(array) < 4 and array.dtype.kind in "biuf"
        listing = (from_rows if small else from_matrix)(array, options.weight, file.name)
        listing.read_as = "scipy sparse matrix" if sparse else "numpy array"
        return listing
    two_rows = array.ndim == 2 and len(array) == 2 < array.shape[1] - 1
    if two_rows and not np.isin(array, (0, 1)).all():
        array = array.T
        file.note("read the two rows as the sources and the targets")
    check_size(file.name, edges=len(array))
    text = as_text(file.name, [array.dtype.names or (), *array.tolist()][not array.dtype.names :])
    text.notes = file.notes
    return read_table(text, options)


def _load(file: Text) -> Any:
    try:
        if file.data.startswith(_NUMPY):
            array = np.load(io.BytesIO(file.data), allow_pickle=False)
            if not array.nbytes:
                raise ValueError("it is empty")
            return array
        matrix = sp.load_npz(io.BytesIO(file.data))
        if hasattr(matrix, "check_format"):
            matrix.check_format()  # scipy trusts the indices otherwise
        return matrix
    except MemoryError:
        raise file.error("the array's stated size is beyond this machine's memory") from None
    except Exception as error:  # numpy and scipy raise nine kinds for a damaged file
        if "allow_pickle" in str(error):
            raise file.error(
                "the array holds a pickle, which could run code: save numbers or text"
            ) from None
        raise file.error(f"cannot read the array: {error}") from None
