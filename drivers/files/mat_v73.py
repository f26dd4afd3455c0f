"""The variables of a MAT file of version 7.3, which is HDF5. Large arrays stay on disk."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import h5py  # type: ignore[import-untyped]
from numpy.typing import NDArray

from .access import FileError
from .mat_v5 import check_nesting, text_of

_SMALL = 4096
_BEST_COMPRESSION = 2000


class StoredMatrix:
    """A dataset the way round that MATLAB shows it."""

    def __init__(self, path: Path, dataset: Any) -> None:
        self._path, self._dataset = path, dataset
        self.shape: tuple[int, ...] = dataset.shape[::-1]

    def __getitem__(self, index: tuple[slice, slice]) -> NDArray[Any]:
        with _explained(self._path):
            return self._dataset[index[::-1]].T


def read_mat_v73(path: Path) -> dict[str, Any]:
    """As `read_mat_v5`, but a large array is a StoredMatrix."""
    with _explained(path):
        file = h5py.File(path, "r", locking=False, rdcc_nbytes=32 << 20)
        walk = _Walk(path, file)
        return {name: walk.value(node, 0) for name, node in _members(file) if not name.startswith("#")}


def _members(group: Any) -> list[tuple[str, Any]]:
    """Without links, which could lead into other files."""
    return [(name, group[name]) for name in group if isinstance(group.get(name, getlink=True), h5py.HardLink)]


def _class_of(node: Any) -> str:
    name = node.attrs.get("MATLAB_class", "")
    return name.decode() if isinstance(name, bytes) else str(name)


class _Walk:
    def __init__(self, path: Path, file: Any) -> None:
        self._path, self._file, self._values = path, file, 0

    def value(self, node: Any, depth: int) -> Any:
        self._values += 1
        check_nesting(self._path, self._values, depth)
        if isinstance(node, h5py.Group):
            return None if "MATLAB_sparse" in node.attrs else self._struct(node, depth)
        if node.attrs.get("MATLAB_empty") or "MATLAB_object_decode" in node.attrs or node.external or node.is_virtual:
            return None
        if node.nbytes > _SMALL + _BEST_COMPRESSION * node.id.get_storage_size():
            raise FileError(self._path, f"it is damaged: '{node.name}' declares more values than it holds.")
        if h5py.check_ref_dtype(node.dtype):
            check_nesting(self._path, self._values + node.size, depth)
            return [self.value(self._file[reference], depth + 1) for reference in node[()].ravel()]
        if node.dtype.kind not in "iuf" or node.ndim < 2:
            return None
        if _class_of(node) == "char":
            return text_of(node[()].T.reshape(node.shape[-1], -1))
        return node[()].T if node.size <= _SMALL else StoredMatrix(self._path, node)

    def _struct(self, group: Any, depth: int) -> Any:
        members = _members(group)
        fields = {name: self.value(node, depth + 1) for name, node in members}
        # In an array of structs, each field is a list of references that has no class of its own.
        if members and all(isinstance(fields[name], list) and not _class_of(node) for name, node in members):
            return [dict(zip(fields, values, strict=True)) for values in zip(*fields.values(), strict=True)]
        return fields


@contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        yield
    except FileError:
        raise
    except Exception as error:  # h5py raises every kind of error on a file that it does not expect.
        raise FileError(path, f"it is cut or damaged. HDF5 says: {str(error).rstrip('.')}.") from None
