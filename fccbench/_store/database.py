"""The SQLite file: its format, and opening it only if it is whole and of a format we know."""

import contextlib
import errno
import sqlite3
import tempfile
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Self

from fccbench._errors import InputError, one_line
from fccbench._store.migration import migrate_from_1

DEFAULT_OUT = "fccbench-results"
FILE_NAME = "results.sqlite"
FORMAT_VERSION = 3
_APPLICATION_ID = int.from_bytes(b"FCCB")
_LOCK_WAIT_S = 120

# `points` and `models` hold each problem and its circuit, `decoders` each version, and `origins`
# each processor and command. `rows` holds a decoder on a point and seed, and the tables with a
# `row` column add what was measured of it. `batches` holds the digests of shots. `pieces` holds
# which shots failed, on which observables, and the time on the clock and on the processor.
# `info` columns hold the classes of _records.py as JSON. A row's pieces leave no gap from shot 0.
# A model's text is compressed with zlib; there is none for recorded shots.
_SCHEMA = """
CREATE TABLE points (id TEXT PRIMARY KEY, info TEXT NOT NULL);
CREATE TABLE models (problem TEXT PRIMARY KEY, is_circuit INTEGER NOT NULL, text BLOB NOT NULL);
CREATE TABLE decoders (id TEXT PRIMARY KEY, info TEXT NOT NULL);
CREATE TABLE origins (id INTEGER PRIMARY KEY, info TEXT NOT NULL UNIQUE);
CREATE TABLE batches (
    problem TEXT, seed INTEGER, start INTEGER, digest TEXT NOT NULL,
    PRIMARY KEY (problem, seed, start)) WITHOUT ROWID;
CREATE TABLE rows (
    id INTEGER PRIMARY KEY, point TEXT NOT NULL, decoder TEXT NOT NULL, seed INTEGER NOT NULL,
    last_run REAL NOT NULL, origin INTEGER NOT NULL, status TEXT NOT NULL DEFAULT 'ok',
    reason TEXT, replay TEXT, notes TEXT NOT NULL DEFAULT '[]', UNIQUE (point, decoder, seed));
CREATE TABLE setups (
    row INTEGER, processor TEXT, seconds REAL NOT NULL, latencies BLOB NOT NULL,
    PRIMARY KEY (row, processor));
CREATE TABLE pieces (
    row INTEGER, start INTEGER, shots INTEGER NOT NULL, errors INTEGER NOT NULL,
    failures BLOB NOT NULL, decode_s REAL NOT NULL, elapsed_s REAL NOT NULL,
    origin INTEGER NOT NULL, PRIMARY KEY (row, start))
"""
_ADDED_IN_FORMAT_2 = """
CREATE TABLE files (
    row INTEGER, name TEXT, digest TEXT NOT NULL, written INTEGER NOT NULL,
    PRIMARY KEY (row, name)) WITHOUT ROWID;
ALTER TABLE pieces ADD COLUMN discards BLOB;
CREATE TABLE gaps (
    row INTEGER, shots INTEGER, counts BLOB NOT NULL, expected TEXT NOT NULL,
    seconds REAL NOT NULL, no_gap TEXT, PRIMARY KEY (row, shots));
CREATE TABLE single_faults (
    row INTEGER PRIMARY KEY, missed INTEGER NOT NULL, tried INTEGER NOT NULL);
CREATE TABLE verdicts (row INTEGER PRIMARY KEY, confirmed INTEGER NOT NULL, seed INTEGER NOT NULL)
"""
_ADDED_IN_FORMAT_3 = """
ALTER TABLE setups ADD COLUMN yardstick_s REAL;
ALTER TABLE setups ADD COLUMN device TEXT;
ALTER TABLE pieces ADD COLUMN cpu_s REAL
"""
_NO_LOCKS = (
    "this disk does not offer the file locks that keep the results whole; put --out on a local "
    "disk, or have this one mounted with locking"
)
_ADVICE = {  # by the start of SQLite's name for the error
    "BUSY": "another program has held it locked for two minutes; let that finish, or end it",
    **dict.fromkeys(("IOERR_LOCK", "IOERR_RDLOCK", "IOERR_UNLOCK", "IOERR_CHECKRES"), _NO_LOCKS),
    **dict.fromkeys(("READONLY", "PERM"), "it is read-only; choose another --out"),
    **dict.fromkeys(("FULL", "IOERR", "CANTOPEN"), "free some disk space or choose another --out"),
}


class Database:
    """A connection whose every failure is one clear line.

    It uses SQLite's rollback journal, which unlike its write-ahead log works on a network disk.
    With `create=False` it is for reading: a file of an older format is left as it is, and a
    private copy is migrated. Otherwise the file is migrated, in one transaction.
    """

    def __init__(self, folder: str | Path, *, create: bool = True) -> None:
        self.path = Path(folder, FILE_NAME)
        if not create and not self.path.is_file():
            raise InputError(f"there are no results in {str(folder)!r}: `fccbench run` makes them")
        with self._explaining():
            try:
                self.path.parent.mkdir(parents=True, exist_ok=True)
            except OSError as error:
                raise self._cannot_use(error, _ADVICE["IOERR"]) from None
            self._check_locks()
            self._connection = sqlite3.connect(
                self.path, timeout=_LOCK_WAIT_S, isolation_level=None
            )
        try:
            with self.transaction(write=False) as connection:
                version = self._check(connection)
            if version < FORMAT_VERSION:
                if not create:
                    self._use_private_copy()
                self._upgrade()
        except BaseException:
            self.close()
            raise

    @contextlib.contextmanager
    def transaction(self, *, write: bool) -> Iterator[sqlite3.Connection]:
        """All or nothing. Inside another transaction it is part of that one."""
        if self._connection.in_transaction:
            yield self._connection
            return
        with self._explaining(), self._connection:
            self._connection.execute("BEGIN IMMEDIATE" if write else "BEGIN")
            yield self._connection

    @contextlib.contextmanager
    def parsing(self) -> Iterator[None]:
        """Only around code that turns stored values into objects: an error there means damage."""
        try:
            yield
        except InputError:
            raise
        except (zlib.error, ValueError, TypeError, KeyError) as error:
            raise self._damaged(error) from None

    def close(self) -> None:
        self._connection.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _check_locks(self) -> None:
        """SQLite takes a disk with no lock service for a busy file, and waits."""
        try:
            import fcntl

            with tempfile.TemporaryFile(dir=self.path.parent) as file:
                fcntl.lockf(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except (ImportError, OSError) as error:
            if getattr(error, "errno", None) in (errno.ENOLCK, errno.ENOSYS, errno.ENOTSUP):
                raise InputError(f"cannot use {self.path}: {_NO_LOCKS}") from None

    def _check(self, connection: sqlite3.Connection) -> int:
        """The file's format, or 0 if it is blank. Raises if it is not ours, too new or damaged."""
        application, version, pages = (
            connection.execute(f"PRAGMA {name}").fetchone()[0]
            for name in ("application_id", "user_version", "page_count")
        )
        if pages == 0 and self.path.stat().st_size == 0:
            return 0
        if application != _APPLICATION_ID:
            raise self._refusal("is not a store of fccbench results")
        if version > FORMAT_VERSION:
            raise InputError(
                f"{self.path} has format {version} and this release reads up to "
                f"{FORMAT_VERSION}: upgrade fccbench (the file is untouched)"
            )
        verdict = connection.execute("PRAGMA integrity_check(1)").fetchone()[0]
        if verdict != "ok":
            raise self._damaged(verdict)
        return int(version)

    def _use_private_copy(self) -> None:
        original = self._connection
        self._connection = sqlite3.connect("", isolation_level=None)
        with self._explaining(), contextlib.closing(original):
            original.backup(self._connection)

    def _upgrade(self) -> None:
        with self.transaction(write=True) as connection:
            version = connection.execute("PRAGMA user_version").fetchone()[0]
            if version < FORMAT_VERSION:  # else another process was first
                for tables in (_SCHEMA, _ADDED_IN_FORMAT_2, _ADDED_IN_FORMAT_3)[version:]:
                    for statement in tables.split(";"):
                        connection.execute(statement)
                if version == 1:
                    with self.parsing():
                        migrate_from_1(connection)
                connection.execute(f"PRAGMA application_id = {_APPLICATION_ID}")
                connection.execute(f"PRAGMA user_version = {FORMAT_VERSION}")

    def _refusal(self, what: str) -> InputError:
        return InputError(f"{self.path} {what}: it is untouched; restore it or use another --out")

    def _damaged(self, cause: object) -> InputError:
        return self._refusal(f"is damaged ({one_line(cause, 80)})")

    def _cannot_use(self, cause: Exception, advice: str) -> InputError:
        return InputError(
            f"cannot use {self.path} ({one_line(cause)}): {advice}; what was saved is safe"
        )

    @contextlib.contextmanager
    def _explaining(self) -> Iterator[None]:
        """SQLite's errors become one line. Any other is not the store's, and goes on as it is."""
        try:
            yield
        except sqlite3.ProgrammingError:
            raise
        except sqlite3.DatabaseError as error:
            code = getattr(error, "sqlite_errorname", "").removeprefix("SQLITE_")
            for start, advice in _ADVICE.items():
                if code.startswith(start):
                    raise self._cannot_use(error, advice) from None
            raise self._damaged(error) from None
