"""The lock that keeps a second run out of a folder."""

import errno
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import filelock

from chronofit.runtime import lifeline

LOCK_FILES = _LOCK, _MARKER = ".lock", ".lock-marker"
_NO_FLOCK = (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP)


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Hold a folder, or raise `filelock.Timeout` if another run does.

    The system releases `flock` when a process ends. Where a file system has none, a file's
    existence is the lock, and a second process removes that file if this one is killed.
    """
    if not _lacks_flock(folder / _LOCK):
        with filelock.FileLock(folder / _LOCK, timeout=0):
            yield
        return
    marker = (folder / _MARKER).absolute()
    command = [sys.executable, "-I", "-S", lifeline.__file__, str(marker)]
    with (
        filelock.SoftFileLock(marker, timeout=0),
        subprocess.Popen(command, stdin=subprocess.PIPE, start_new_session=True) as guard,
    ):
        try:
            yield
        finally:
            guard.kill()


def _lacks_flock(file: Path) -> bool:
    """Return whether the file system has no `flock`, which some filelocks take for a held lock."""
    if sys.platform == "win32":
        return False
    import fcntl

    with file.open("a+b") as opened:
        try:
            fcntl.flock(opened, fcntl.LOCK_SH | fcntl.LOCK_NB)
        except OSError as error:
            return error.errno in _NO_FLOCK
    return False
