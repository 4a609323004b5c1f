"""Run directories. Every later release must open this format, which docs/pipelines.md describes."""

from __future__ import annotations

import contextlib
import dataclasses
import json
import os
import warnings
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from .._errors import InputError
from .._io.output import PARTIAL, open_output, sync_folder
from .._sequences.batch import Batch, Block
from .lock import locked
from .tiles import cut
from .work import Finished, Work

Folder: TypeAlias = str | os.PathLike[str]

_FORMAT, _VERSION = "tkfrs-run", 1
_MANIFEST, _LOCK, _BLOCKS = "run.json", "lock", "blocks"


def _digest(pieces: Iterable[Any]) -> str:
    import hashlib

    digest = hashlib.sha256()
    for piece in pieces:
        digest.update(piece)
    return digest.hexdigest()


def _input_pieces(batch: Batch) -> Iterator[Any]:
    for side in (batch.queries, batch.targets):
        yield json.dumps([side.alphabet.letters, list(side.plain.ids)]).encode()
        yield side.bounds.astype("<i8")
        yield side.codes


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


class RunDirectory:
    """The tiles of one job, and the results of those that are finished. The caller holds the lock."""

    def __init__(self, path: Path, work: Work, batch: Batch) -> None:
        self._folder, self._batch = path / _BLOCKS, batch
        fingerprint = {"sequences": _digest(_input_pieces(batch)), "pairing": batch.kind, **work.settings()}
        if not (path / _MANIFEST).exists():
            tiles = [dataclasses.astuple(tile) for tile in cut(batch, work)]
            new = {"format": _FORMAT, "version": _VERSION, "fingerprint": fingerprint, "blocks": tiles}
            with open_output(path / _MANIFEST) as stream:
                stream.write(json.dumps(new | {"checksum": _checksum(new)}).encode() + b"\n")
        manifest = _read_manifest(path / _MANIFEST)
        stored, wanted = manifest["fingerprint"], json.loads(json.dumps(fingerprint))
        if changed := [key for key in {**wanted, **stored} if stored.get(key) != wanted.get(key)]:
            raise InputError(
                f"{path}: holds a run that differs from this one in its {', '.join(changed)}; "
                "restore that, or use another run directory"
            )
        self.tiles = [Block(*tile) for tile in manifest["blocks"]]
        self._checksum = manifest["checksum"]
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
        return f"{self._checksum} {number}"

    def finished(self) -> set[int]:
        names = {each.name for each in self._folder.iterdir()}
        return {number for number in range(len(self.tiles)) if self._path(number).name in names}

    def save(self, number: int, result: Finished) -> None:
        """A block is done when its file has its name, which it gets only once its data is on disk."""
        # Damage to a zip's index can hide its last members, so the stamp comes last.
        contents: dict[str, Any] = {**result.arrays, "_maker": result.maker, "_block": self._stamp(number)}
        with open_output(self._path(number)) as stream:
            np.savez(stream, **contents)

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
                lengths = {len(each) for each in arrays.values()}
                if stamp == self._stamp(number) and lengths == {self._batch.count(self.tiles[number])}:
                    return Finished(arrays, maker)
        except MemoryError:
            raise
        except Exception:
            # Damage can make zipfile try any of its decompressors, each with errors of its own.
            pass
        warnings.warn(f"{path}: is damaged, so its pairs are computed again", stacklevel=1)
        return None


@contextlib.contextmanager
def open_run(folder: Folder, work: Work, batch: Batch) -> Iterator[RunDirectory]:
    """Start a run in a new or empty folder, or take up the one that is there."""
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
        yield RunDirectory(path, work, batch)
