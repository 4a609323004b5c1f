"""Zstandard, behind the interface of zlib's decompressor."""

from .extras import library

#: A frame, or one of the skippable frames with which pzstd starts.
MAGIC = rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18"
#: zstandard cannot bound its output, so it is fed this many bytes at a time. They give at most 4 MB.
_STEP = 128


class Decompressor:
    """Of one frame."""

    def __init__(self, name: str) -> None:
        self._library = library("zstandard", name, "zstd-compressed")
        # The window is as large as `zstd --long` can make it.
        self._frame = self._library.ZstdDecompressor(max_window_size=2**31).decompressobj()
        self.eof, self.unused_data, self.unconsumed_tail = False, b"", b""

    def decompress(self, data: bytes, enough: int) -> bytes:
        plain, used = bytearray(), 0
        try:
            while used < len(data) and len(plain) < enough and not self._frame.eof:
                plain += self._frame.decompress(data[used : used + _STEP])
                used += _STEP
        except self._library.ZstdError as error:
            raise OSError(str(error)) from None
        self.eof, self.unconsumed_tail = self._frame.eof, data[used:]
        self.unused_data = self._frame.unused_data + self.unconsumed_tail
        return bytes(plain)
