"""Any audio or video file to blocks of mono samples, and its tags."""

from earmark.audio.recording import Recording
from earmark.audio.source import AudioSource, file_stem, open_source
from earmark.audio.tags import read_tags

__all__ = ["AudioSource", "Recording", "file_stem", "open_source", "read_tags"]
