"""Parsing the text of a cue sheet into its tracks."""

import re

from earmark.models.base import MAX_TEXT_LENGTH
from earmark.models.files import CueTrack
from earmark.support.text import one_line

_FRAMES_PER_SECOND = 75
_TAGS = {"TITLE": "title", "PERFORMER": "artist"}
_OTHER_TAGS = {"ISRC": "isrc", "SONGWRITER": "composer", "REM GENRE": "genre", "REM DATE": "year"}
_FROM_DISC = {"title": "album", "artist": "artist"}
_FILE = re.compile(r'"(.*)"\s*\w*|(.*?)(?:\s+\w+)?')
_FIRST_INDEX = re.compile(r"0*1\s+([0-9]{1,5}):([0-9]{1,2}):([0-9]{1,2})")


def parse_sheet(text: str) -> dict[str, list[CueTrack]]:
    """Return the tracks that begin in each file. A pregap belongs to the track before it."""
    files: dict[str, list[CueTrack]] = {}
    disc: dict[str, str] = {}
    tracks: list[CueTrack] = []
    tags = disc
    number = None
    disc_others = others = dict[str, str]()
    for line_number, line in enumerate(re.split(r"\r\n|\r|\n", text), 1):
        command, rest = _first_word(one_line(line))
        if command.upper() == "REM":
            command, rest = _first_word(rest)
            command = f"REM {command}"
        command = command.upper()
        value = rest.removeprefix('"').removesuffix('"').strip()[:MAX_TEXT_LENGTH]
        if command == "FILE" and (name := _FILE.fullmatch(rest)):
            tracks = files.setdefault(name[1] or name[2] or "", [])
        elif command == "TRACK":
            audio = re.fullmatch(r"([0-9]{1,3})\s+AUDIO", rest, re.IGNORECASE)
            tags = {}
            number = int(audio[1]) if audio else None
            tags |= {_FROM_DISC[name]: text for name, text in disc.items()}
            others = disc_others | ({"album_artist": disc["artist"]} if "artist" in disc else {})
        elif command in _TAGS and value:
            tags[_TAGS[command]] = value
        elif command in _OTHER_TAGS and value.strip("0"):
            others[_OTHER_TAGS[command]] = value[:4] if command == "REM DATE" else value
        elif command == "INDEX" and number is not None and re.match(r"0*1\b", rest):
            if not (time := _FIRST_INDEX.fullmatch(rest)):
                raise ValueError(f"line {line_number} has no time such as 03:25:00")
            minutes, seconds, frames = map(int, time.groups())
            start = 60 * minutes + seconds + frames / _FRAMES_PER_SECOND
            if tracks and (start <= tracks[-1].start_seconds or number <= tracks[-1].number):
                raise ValueError(f"the track in line {line_number} is out of order")
            # Validation would copy `tags`, which must stay shared: a title may follow its index.
            tracks.append(
                CueTrack.model_construct(
                    number=number, start_seconds=start, tags=tags, other_tags=others
                )
            )
    return files


def _first_word(text: str) -> tuple[str, str]:
    """Return a text's first word and the rest. Any kind of space parts them, a no-break one too."""
    word, *rest = text.split(maxsplit=1) or [""]
    return word, "".join(rest).strip()
