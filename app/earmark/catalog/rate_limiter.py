"""The limit on a stored key's requests a minute."""

import math
import threading
import time

from earmark.engine.runtime import Runtime
from earmark.errors import RateLimitError, StorageUnavailableError
from earmark.store.keys import KeyStore, LiveKey, UsageTally


class RateLimiter:
    """A limiter by the generic cell rate algorithm, which also counts each key's use in batches.

    Each request adds its share of a minute to the time at which the key has rested, and is refused
    if that would be over a minute away. Processes learn of each other's requests as they save.
    """

    def __init__(self, runtime: Runtime) -> None:
        self._store = KeyStore(runtime.database)
        self._rested_at: dict[tuple[str, int], float] = {}
        """When each key has rested, by digest and limit, as a new limit starts afresh."""
        self._unsaved: dict[str, UsageTally] = {}
        self._counting = threading.Lock()
        self._saving = threading.Lock()

    def count_request(self, key: LiveKey) -> None:
        """Count a request, or raise `RateLimitError` if it is one too many."""
        with self._counting:
            now = time.time()
            limit = key.record.requests_per_minute
            tally = self._unsaved.setdefault(key.digest, UsageTally(first=now, last=now))
            tally.last = now
            if limit:
                known = self._rested_at.get((key.digest, limit), 0)
                rested_at = max(known, key.rested_at, now) + 60 / limit
                # Less a millisecond, lest rounding refuse the last of a burst.
                if (wait := rested_at - now - 60.001) > 0:
                    tally.rate_limited += 1
                    raise RateLimitError(
                        f"This key may make {limit} requests a minute. Try again shortly.",
                        retry_after=math.ceil(wait),
                    )
                self._rested_at[key.digest, limit] = rested_at
            tally.requests += 1

    def save_usage(self) -> None:
        with self._saving:
            with self._counting:
                tallies, self._unsaved = self._unsaved, {}
            try:
                if tallies:
                    self._store.add_usage(tallies)
            except StorageUnavailableError:
                self._keep_for_later(tallies)
                raise

    def _keep_for_later(self, tallies: dict[str, UsageTally]) -> None:
        with self._counting:
            for digest, old in tallies.items():
                tally = self._unsaved.setdefault(digest, UsageTally(old.first, old.last))
                tally.first = old.first
                tally.requests += old.requests
                tally.rate_limited += old.rate_limited
