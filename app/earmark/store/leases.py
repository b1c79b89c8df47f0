"""The one way that processes share work: a lease on some rows of a table.

Such a table has the holder's name in its column `monitor`, and the Unix time at which the lease
ends in another. A holder that dies or freezes stops renewing, and its rows become free by
themselves. So a holder must expect to lose a row, and write its results only while it has it.
"""

import secrets
from typing import Any

import sqlalchemy as sa

from earmark.store.database import Database
from earmark.support import clock

# A lease outlasts two renewals that fail.
_RENEWALS_IN_A_TERM = 3

Condition = sa.ColumnElement[bool]


class LeaseLostError(Exception):
    """Another holder has taken over, so the work must stop."""


class Lease:
    """One holder's right to the rows that it takes, for `seconds` from each renewal.

    `until` is the column with the lease's end. Only rows within `scope` are ever touched.
    """

    def __init__(
        self, database: Database, until: sa.Column[Any], seconds: float, *scope: Condition
    ) -> None:
        self.holder = secrets.token_hex(8)
        self._database = database
        self._until = until
        self._seconds = seconds
        self._rows = until.table.update().where(*scope)
        self._holder_column = until.table.c.monitor
        self._is_ours = self._holder_column == self.holder
        self._renewed_at = 0.0

    def take(self, *conditions: Condition) -> bool:
        """Take the chosen rows unless another holds them. Return whether any is ours now."""
        is_free = self._until <= clock.now()
        return self._extend(is_free | self._is_ours, *conditions)

    def renew(self) -> bool:
        """Extend the lease. Return whether any row is still ours."""
        return self._extend(self._is_ours)

    def keep(self) -> None:
        """Renew the lease if that is due, or raise `LeaseLostError`. Long work calls it often."""
        is_due = clock.now() - self._renewed_at > self._seconds / _RENEWALS_IN_A_TERM
        if is_due and not self.renew():
            raise LeaseLostError

    def release(self, *conditions: Condition, free_at: float | None = 0, **results: Any) -> bool:
        """Let the chosen rows go, and write `results` to them. Return whether any was still ours.

        Anyone may take them again from the Unix time `free_at`, or never if that is None.
        """
        nobody = None if self._holder_column.nullable else ""
        values = {self._holder_column.key: nobody, self._until.key: free_at, **results}
        return self._update(values, self._is_ours, *conditions)

    def _extend(self, *conditions: Condition) -> bool:
        self._renewed_at = now = clock.now()
        values = {self._holder_column.key: self.holder, self._until.key: now + self._seconds}
        return self._update(values, *conditions)

    def _update(self, values: dict[str, Any], *conditions: Condition) -> bool:
        with self._database.writing() as connection:
            return connection.execute(self._rows.where(*conditions).values(values)).rowcount > 0
