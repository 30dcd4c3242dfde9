"""Make what was written outlast a power cut. A file's content and its name in the folder each need their own sync."""

import errno
import os
import sys
from contextlib import suppress
from pathlib import Path

# Some network and virtual file systems cannot sync a folder, and a folder may be writable without being readable.
_CANNOT_SYNC = (errno.EINVAL, errno.ENOTSUP, errno.ENOSYS, errno.EBADF, errno.EACCES, errno.EPERM, errno.EROFS)


def sync_file(descriptor: int) -> None:
    """Wait until the file's content is on disk. On Windows it has to be open for writing."""
    os.fsync(descriptor)
    if sys.platform == "darwin":
        import fcntl

        # There `fsync` leaves the data in the drive's cache. Not every file system can do more.
        with suppress(OSError):
            fcntl.fcntl(descriptor, fcntl.F_FULLFSYNC)


def sync_folder(folder: Path) -> None:
    """Wait until the names in a folder are on disk. Windows cannot open a folder so, and NTFS logs names in order."""
    if sys.platform == "win32":
        return
    try:
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            sync_file(descriptor)
        finally:
            os.close(descriptor)
    except OSError as error:
        if error.errno not in _CANNOT_SYNC:
            raise


def sync_path(folder: Path) -> None:
    """Sync a folder and all that lead to it, since any of them may be new."""
    folder = folder.resolve()
    for each in (folder, *folder.parents):
        sync_folder(each)
