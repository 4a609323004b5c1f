"""Run directories. Every later release must open this format, which docs/pipelines.md describes."""

from __future__ import annotations

import contextlib
import dataclasses
import json
import os
import warnings
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from .._errors import InputError
from .._io.output import PARTIAL, open_output, sync_folder
from .._sequences.batch import Batch, Block
from .._sequences.encoding import Encoded
from .lock import locked
from .tiles import cut
from .work import Arrays, Finished, Work

Folder: TypeAlias = str | os.PathLike[str]

_FORMAT, _VERSION = "tkfrs-run", 1
_MANIFEST, _LOCK, _BLOCKS = "run.json", "lock", "blocks"


def _digest(pieces: Iterable[Any]) -> str:
    import hashlib

    digest = hashlib.sha256()
    for piece in pieces:
        digest.update(piece)
    return digest.hexdigest()


def _checksum(manifest: dict[str, Any]) -> str:
    content = {key: value for key, value in manifest.items() if key != "checksum"}
    return _digest([json.dumps(content, sort_keys=True).encode()])


def _read_manifest(path: Path) -> dict[str, Any]:
    try:
        manifest = json.loads(path.read_bytes())
    except (ValueError, RecursionError):
        manifest = None
    if not isinstance(manifest, dict) or manifest.get("format") != _FORMAT:
        raise InputError(f"{path}: is damaged, or was not written by tkfrs")
    if (version := manifest.get("version")) != _VERSION:
        raise InputError(f"{path}: has format version {version}, and this tkfrs reads {_VERSION}; upgrade it")
    if manifest.get("checksum") != _checksum(manifest):
        raise InputError(f"{path}: is damaged: its checksum does not match")
    return manifest


def is_part_of_run(path: Path, folder: Path) -> bool:
    """Whether `path` is the run directory `folder`, or a name that is reserved in it."""
    path, folder = (Path(os.path.realpath(each)) for each in (path, folder))
    return path == folder or any(path.is_relative_to(folder / name) for name in (_MANIFEST, _LOCK, _BLOCKS))


def sequences_digest(*sides: Encoded) -> str:
    def pieces(side: Encoded) -> Iterator[Any]:
        yield json.dumps([side.alphabet.letters, list(side.plain.ids)]).encode()
        yield side.bounds.astype("<i8")
        yield side.codes

    return _digest(piece for side in sides for piece in pieces(side))


class Store:
    """The manifest of one job, and the arrays of its finished blocks. The caller holds the lock."""

    def __init__(
        self, path: Path, fingerprint: dict[str, object], plan: Callable[[], dict[str, object]], contents: str
    ) -> None:
        """`plan` gives what a new run adds to its manifest. Messages call a block's work `contents`."""
        self._folder, self._contents = path / _BLOCKS, contents
        if not (path / _MANIFEST).exists():
            new = {"format": _FORMAT, "version": _VERSION, "fingerprint": fingerprint, **plan()}
            with open_output(path / _MANIFEST) as stream:
                stream.write(json.dumps(new | {"checksum": _checksum(new)}).encode() + b"\n")
        self.manifest = _read_manifest(path / _MANIFEST)
        stored, wanted = self.manifest["fingerprint"], json.loads(json.dumps(fingerprint))
        if changed := [key for key in {**wanted, **stored} if stored.get(key) != wanted.get(key)]:
            raise InputError(
                f"{path}: holds a run that differs from this one in its {', '.join(changed)}; "
                "restore that, or use another run directory"
            )
        self._folder.mkdir(exist_ok=True)
        sync_folder(path)
        for leftover in [*path.glob(f".{_MANIFEST}.*{PARTIAL}"), *self._folder.glob(f".*{PARTIAL}")]:
            # Where locks do not reach other machines, its writer may be alive. That one then writes in place.
            with contextlib.suppress(OSError):
                leftover.unlink()

    def _path(self, number: int) -> Path:
        return self._folder / f"{number:06}.npz"

    def _stamp(self, number: int) -> str:
        """Ties a file to its place, so that one copied from elsewhere is not taken for it."""
        return f"{self.manifest['checksum']} {number}"

    def has(self, number: int) -> bool:
        return self._path(number).exists()

    def save(self, number: int, result: Finished, *, compressed: bool = False) -> None:
        """A block is done when its file has its name, which it gets only once its data is on disk."""
        # Damage to a zip's index can hide its last members, so the stamp comes last.
        contents: dict[str, Any] = {**result.arrays, "_maker": result.maker, "_block": self._stamp(number)}
        with open_output(self._path(number)) as stream:
            (np.savez_compressed if compressed else np.savez)(stream, **contents)

    def _fits(self, number: int, arrays: Arrays) -> bool:
        return True

    def load(self, number: int) -> Finished | None:
        """A finished block, or None and a warning if its file has been damaged since."""
        import zipfile

        path = self._path(number)
        try:
            with zipfile.ZipFile(path) as archive:
                # NumPy trusts a header before the checksum behind it has been read.
                intact = archive.testzip() is None
            if intact:
                with np.load(path, allow_pickle=False) as file:
                    arrays = dict(file)
                stamp, maker = str(arrays.pop("_block")), str(arrays.pop("_maker"))
                if stamp == self._stamp(number) and self._fits(number, arrays):
                    return Finished(arrays, maker)
        except MemoryError:
            raise
        except Exception:
            # Damage can make zipfile try any of its decompressors, each with errors of its own.
            pass
        warnings.warn(f"{path}: is damaged, so its {self._contents} are computed again", stacklevel=1)
        return None


class RunDirectory(Store):
    """A store whose blocks are tiles of a batch of pairs."""

    def __init__(self, path: Path, work: Work, batch: Batch) -> None:
        def plan() -> dict[str, object]:
            return {"blocks": [dataclasses.astuple(tile) for tile in cut(batch, work)]}

        sequences = sequences_digest(batch.queries, batch.targets)
        super().__init__(
            path, {"sequences": sequences, "pairing": batch.kind, **work.settings()}, plan, "pairs"
        )
        self._batch, self.tiles = batch, [Block(*tile) for tile in self.manifest["blocks"]]

    def finished(self) -> set[int]:
        names = {each.name for each in self._folder.iterdir()}
        return {number for number in range(len(self.tiles)) if self._path(number).name in names}

    def _fits(self, number: int, arrays: Arrays) -> bool:
        return {len(each) for each in arrays.values()} == {self._batch.count(self.tiles[number])}


@contextlib.contextmanager
def run_folder(folder: Folder) -> Iterator[Path]:
    """Lock a new or empty folder, or one that holds a run."""
    if not isinstance(folder, str | os.PathLike) or not os.fspath(folder):
        raise InputError(f"run_directory must be the path of a folder, not {folder!r}")
    path = Path(folder)
    with contextlib.ExitStack() as stack:
        try:
            path.mkdir(parents=True, exist_ok=True)
            names = {each.name for each in path.iterdir() if not each.name.startswith(".")}
            # A new volume comes with lost+found.
            if _MANIFEST not in names and names - {_LOCK, "lost+found"}:
                raise InputError(f"{path}: is not empty, and is not a run directory: it has no {_MANIFEST}")
            stack.enter_context(locked(path / _LOCK))
        except OSError as error:
            raise InputError(f"{path}: cannot be used as a run directory: {error.strerror}") from None
        yield path


@contextlib.contextmanager
def open_run(folder: Folder, work: Work, batch: Batch) -> Iterator[RunDirectory]:
    """Start a run of pairs, or take up the one that is there."""
    with run_folder(folder) as path:
        yield RunDirectory(path, work, batch)
