"""Timing HLS segments: by the playlist's clock if that is plausible, and otherwise by ours."""

import logging

from earmark.radio.sources.hls_playlist import PlaylistEntry

logger = logging.getLogger(__name__)

# A segment is listed within this time after it aired.
_MAX_DELAY_SECONDS = 30
# It may seem to be listed this long before it aired, as our clock may be off.
_MAX_LEAD_SECONDS = 5
# Once a clock is judged, a slow load or a stale copy must not change the verdict.
_MARGIN_SECONDS = 15
# Consecutive segments have no gap between them, unless the encoder stood still for this long.
_STANDSTILL_SECONDS = 12
# Our clock and the encoder's drift apart by far less than this share.
_CREEP = 0.02


class Timing:
    def __init__(self) -> None:
        self._last: PlaylistEntry | None = None
        self._stream_end: float | None = None
        self.notice: str | None = None
        """Why the stream's clock is not used."""

    def timed(self, entry: PlaylistEntry) -> PlaylistEntry:
        """Return the entry with the best guess of `appeared`, and `aired` only if plausible."""
        last = self._last
        if last and entry.number == last.number + 1 and not entry.follows_a_break:
            expected = last.appeared + entry.seconds
            if entry.appeared - expected < max(_STANDSTILL_SECONDS, 2 * entry.seconds):
                entry = entry._replace(
                    appeared=min(entry.appeared, expected + _CREEP * entry.seconds)
                )
        self._last = entry
        if entry.aired is not None:
            self._judge(entry.aired, entry.aired + entry.seconds, entry.appeared)
        return entry._replace(aired=None) if self.notice else entry

    def _judge(self, start: float, end: float, appeared: float) -> None:
        """Set or clear `notice`, by how long after its stated end a segment appeared."""
        runs_on = self._stream_end is not None and abs(start - self._stream_end) < 2
        self._stream_end = end
        delay = appeared - end
        if runs_on and self.notice:
            return
        margin = _MARGIN_SECONDS if runs_on else 0
        if -_MAX_LEAD_SECONDS - margin <= delay <= _MAX_DELAY_SECONDS + margin:
            self.notice = None
            return
        error = f"{abs(delay):.0f} s {'slow' if delay > 0 else 'fast'}"
        if not self.notice:
            logger.warning("A stream's clock is %s, so ours is used.", error)
        self.notice = f"The stream's clock is {error}, so its plays are timed by ours."
