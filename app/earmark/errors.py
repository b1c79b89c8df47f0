"""The errors that Earmark raises on purpose. A message names the cause and the cure."""


class EarmarkError(Exception):
    """Base of all errors. `code` is stable, and is the `code` of an HTTP problem document."""

    code = "error"


class InvalidInputError(EarmarkError, ValueError):
    """An argument, field or setting has a value that cannot be used."""

    code = "invalid_input"


class AudioError(EarmarkError):
    """A file cannot serve as a song or a clip."""

    code = "bad_audio"


class UnreadableAudioError(AudioError):
    """The file is not audio, or too broken to decode."""

    code = "unreadable_audio"


class EmptyAudioError(AudioError):
    """The file holds no samples."""

    code = "empty_audio"


class AudioLimitError(AudioError):
    """The audio is longer, or has more channels or a higher rate, than the settings allow."""

    code = "audio_over_limit"


class UnfindableSongError(AudioError):
    """The song is too short, silent or featureless for any clip to match it."""

    code = "unfindable_song"


class SongNotFoundError(EarmarkError, LookupError):
    """No stored song has this id."""

    code = "song_not_found"

    def __init__(self, song_id: int) -> None:
        super().__init__(f"There is no song with id {song_id}. List the songs to see their ids.")
        self.song_id = song_id


class SongConflictError(EarmarkError):
    """The request contradicts the stored song `song_id`."""

    code = "song_conflict"

    def __init__(self, message: str, song_id: int) -> None:
        super().__init__(message)
        self.song_id = song_id


class CollectionNotFoundError(EarmarkError, LookupError):
    """No collection has this name."""

    code = "collection_not_found"


class CollectionExistsError(EarmarkError):
    """Another collection has this name."""

    code = "collection_exists"


class CollectionFullError(EarmarkError):
    """The collection has as many songs as its `max_songs` allows."""

    code = "collection_full"


class KeyNotFoundError(EarmarkError, LookupError):
    """No stored key has this id."""

    code = "key_not_found"


class UnauthorizedError(EarmarkError):
    """The key is missing, unknown, expired or revoked."""

    code = "unauthorized"


class ForbiddenError(EarmarkError):
    """The key may not do this."""

    code = "forbidden"


class ReadOnlyKeyError(ForbiddenError):
    """The key may read the collection, but not change it."""

    code = "read_only_key"


class RateLimitError(EarmarkError):
    """The key has had its share of requests for now."""

    code = "rate_limited"

    def __init__(self, message: str, retry_after: int = 1) -> None:
        super().__init__(message)
        self.retry_after = retry_after


class StreamNotFoundError(EarmarkError, LookupError):
    """No stream has this id."""

    code = "stream_not_found"


class PlayNotFoundError(EarmarkError, LookupError):
    """No play has this id."""

    code = "play_not_found"


class RepeatNotFoundError(EarmarkError, LookupError):
    """No repeat on the kept streams has this id."""

    code = "repeat_not_found"


class AudioNotKeptError(EarmarkError, LookupError):
    """No audio of the stream is kept for the period asked for."""

    code = "audio_not_kept"


class WebhookNotFoundError(EarmarkError, LookupError):
    """No webhook has this id."""

    code = "webhook_not_found"


class IncompatibleCatalogError(EarmarkError):
    """The database is in a newer format, or was made with other fingerprint parameters."""

    code = "incompatible_catalog"


class BadExportError(EarmarkError):
    """The file is not an export, or is damaged or cut off."""

    code = "bad_export"


class BusyError(EarmarkError):
    """The server has no room for more running or waiting work."""

    code = "busy"


class StorageUnavailableError(EarmarkError):
    """The database or the data folder cannot be used at the moment."""

    code = "storage_unavailable"


class ClusterUnavailableError(StorageUnavailableError):
    """The scheduler cannot be reached, or a shard of the index is on no worker yet."""

    code = "cluster_unavailable"


class ServerUnavailableError(StorageUnavailableError):
    """A client cannot reach its server, or something other than Earmark answers."""

    code = "server_unavailable"


class InternalError(EarmarkError):
    """A fault in Earmark or in its installation. The log has the traceback."""

    code = "internal_error"
