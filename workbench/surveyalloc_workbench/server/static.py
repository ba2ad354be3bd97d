"""Scripts, style sheets and fonts: compressed once, and cached for good where the address has a version.

They are public and reflect nothing of a request. Pages and messages, which hold secrets, are not compressed.
"""

import asyncio
import gzip
import hashlib
import mimetypes
import os
import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

from tornado.web import HTTPError, RequestHandler

FOR_GOOD = "public, max-age=31536000, immutable"
_HASHED_NAME = re.compile(r"(^|[/.])[0-9a-f]{8,}\.\w+$")
_REFUSAL = re.compile(r"gzip\s*;\s*q=0(\.0*)?\s*(,|$)")
_COMPRESSED_ALREADY = (".woff", ".woff2", ".png", ".jpg", ".gif")
_MOST_PATHS = 1000
"""Whose files are remembered. A first visit asks for 140, and there are many folders to look in."""
_LEVEL = 6
"""The highest takes twice as long to save another 0.4%."""


@dataclass(frozen=True)
class _Content:
    plain: bytes
    compressed: bytes | None
    digest: str

    @classmethod
    def read(cls, file: str) -> "_Content":
        plain = Path(file).read_bytes()
        compressed = None if file.endswith(_COMPRESSED_ALREADY) else gzip.compress(plain, _LEVEL, mtime=0)
        return cls(plain, compressed, hashlib.sha256(plain).hexdigest()[:32])


class Files:
    """Those under some folders, of which the first that has a file gives it."""

    def __init__(self, folders: Sequence[str]) -> None:
        self._folders = [os.path.join(os.path.abspath(folder), "") for folder in folders]
        self._read: dict[str, asyncio.Future[_Content]] = {}
        self._find = lru_cache(_MOST_PATHS)(self._look_for)

    def version(self) -> str:
        """Changes when any file directly in the folders does."""
        entries = (entry for folder in self._folders if os.path.isdir(folder) for entry in os.scandir(folder))
        facts = sorted((entry.path, entry.stat().st_size, entry.stat().st_mtime) for entry in entries)
        return hashlib.sha256(repr(facts).encode()).hexdigest()[:16]

    async def content(self, path: str) -> _Content:
        file = self._find(path)
        if file not in self._read:
            self._read[file] = asyncio.get_running_loop().run_in_executor(None, _Content.read, file)
        try:
            return await self._read[file]
        except OSError:
            self._read.pop(file, None)
            raise

    def _look_for(self, path: str) -> str:
        for folder in self._folders:
            file = os.path.abspath(os.path.join(folder, path))
            if file.startswith(folder) and os.path.isfile(file):
                return file
        raise HTTPError(404)


class StaticHandler(RequestHandler):
    def initialize(self, files: Files, is_versioned: bool = False) -> None:
        self.files = files
        self.is_versioned = is_versioned

    async def get(self, path: str) -> None:
        content = await self.files.content(path)
        lasts = self.is_versioned or "v" in self.request.arguments or _HASHED_NAME.search(path)
        self.set_header("Cache-Control", FOR_GOOD if lasts else "no-cache")
        self.set_header("Content-Type", mimetypes.guess_type(path)[0] or "application/octet-stream")
        self.set_header("X-Content-Type-Options", "nosniff")
        self.set_header("Vary", "Accept-Encoding")
        self.set_header("Etag", f'W/"{content.digest}"')
        accepted = self.request.headers.get("Accept-Encoding", "")
        if self.check_etag_header():
            self.set_status(304)
        elif content.compressed and "gzip" in accepted and not _REFUSAL.search(accepted):
            self.set_header("Content-Encoding", "gzip")
            self.write(content.compressed)
        else:
            self.write(content.plain)

    head = get
