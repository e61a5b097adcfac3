"""Files packed by gzip or bzip2, measured before they are unpacked."""

import bz2
import gzip
import io
import re
from typing import BinaryIO

from dlra_app.files.inputs import as_damage
from dlra_app.files.readers.reading import Reading

COMPRESSED = (".gz", ".bz2")
_GZIP = re.compile(rb"\x1f\x8b\x08")
_BZIP2 = re.compile(rb"BZh[1-9](?:1AY&SY|\x17rE8P\x90)")
_BLOCK_BYTES = 2**18


def unpacked(file: BinaryIO, reading: Reading) -> BinaryIO:
    """What the file holds if it is compressed, and else the file itself."""
    head = file.read(10)
    file.seek(0)
    if not _GZIP.match(head) and not _BZIP2.match(head):
        return file
    with (
        gzip.GzipFile(fileobj=file, mode="rb") if _GZIP.match(head) else bz2.BZ2File(file) as stream
    ):
        # Neither format states its size reliably, so a first pass counts and keeps nothing.
        while block := _read(stream, _BLOCK_BYTES):
            reading.unpack(len(block))
        if stream.tell() == 0:
            raise ValueError("the file is empty")
        stream.seek(0)
        return io.BytesIO(_read(stream, -1))


def _read(stream: io.BufferedIOBase, size: int) -> bytes:
    with as_damage("a compressed file"):
        return stream.read(size)
