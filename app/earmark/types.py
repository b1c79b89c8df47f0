"""The types that `Catalog`, `Client` and their handles return, for a program's annotations."""

from earmark.interface.airplay import Airplay
from earmark.interface.collections import Collections
from earmark.interface.files import Files
from earmark.interface.keys import Keys
from earmark.interface.repeats import RepeatFinder
from earmark.interface.streams import Streams
from earmark.interface.webhooks import Webhooks
from earmark.models.analysis import Analysis, Array, Note, Notes
from earmark.models.collections import Collection, CollectionPage
from earmark.models.comparisons import Comparison
from earmark.models.covers import Cover, CoverEvent, Covers, CoversEvent, PreparingEvent
from earmark.models.differences import SongRange
from earmark.models.duplicates import (
    ComparedEvent,
    Duplicate,
    DuplicateEvent,
    DuplicateGroup,
    DuplicateGroups,
    Duplicates,
    FoundEvent,
    GroupFile,
    GroupsEvent,
    GroupUpload,
    Member,
    SharedRange,
)
from earmark.models.files import Filed, FileFacts, FilePage, Memo, Place, SongFile, VisitReport
from earmark.models.keys import ApiKey, ApiKeyPage, NewApiKey, Usage
from earmark.models.maintenance import CheckReport, ImportReport, Stats
from earmark.models.matches import Identification, Match
from earmark.models.plays import Outage, OutagePage, Play, PlayPage, Report, ReportRow, Unheard
from earmark.models.repeats import (
    AiredRepeat,
    AiredRepeatPage,
    Airing,
    FailedFile,
    Occurrence,
    Repeat,
    RepeatEvent,
    Repeats,
    RepeatsDoneEvent,
    SearchedFile,
)
from earmark.models.scans import (
    EndEvent,
    ListenEvent,
    MatchEvent,
    ProgressEvent,
    Scan,
    ScanDoneEvent,
    ScanEvent,
    Segment,
    SegmentEvent,
    WithdrawnEvent,
)
from earmark.models.songs import HashRow, Song, SongPage
from earmark.models.streams import Stream, StreamPage, Webhook, WebhookPage, WebhookWithSecret

__all__ = [
    "AiredRepeat",
    "AiredRepeatPage",
    "Airing",
    "Airplay",
    "Analysis",
    "ApiKey",
    "ApiKeyPage",
    "Array",
    "CheckReport",
    "Collection",
    "CollectionPage",
    "Collections",
    "ComparedEvent",
    "Comparison",
    "Cover",
    "CoverEvent",
    "Covers",
    "CoversEvent",
    "Duplicate",
    "DuplicateEvent",
    "DuplicateGroup",
    "DuplicateGroups",
    "Duplicates",
    "EndEvent",
    "FailedFile",
    "FileFacts",
    "FilePage",
    "Filed",
    "Files",
    "FoundEvent",
    "GroupFile",
    "GroupUpload",
    "GroupsEvent",
    "HashRow",
    "Identification",
    "ImportReport",
    "Keys",
    "ListenEvent",
    "Match",
    "MatchEvent",
    "Member",
    "Memo",
    "NewApiKey",
    "Note",
    "Notes",
    "Occurrence",
    "Outage",
    "OutagePage",
    "Place",
    "Play",
    "PlayPage",
    "PreparingEvent",
    "ProgressEvent",
    "Repeat",
    "RepeatEvent",
    "RepeatFinder",
    "Repeats",
    "RepeatsDoneEvent",
    "Report",
    "ReportRow",
    "Scan",
    "ScanDoneEvent",
    "ScanEvent",
    "SearchedFile",
    "Segment",
    "SegmentEvent",
    "SharedRange",
    "Song",
    "SongFile",
    "SongPage",
    "SongRange",
    "Stats",
    "Stream",
    "StreamPage",
    "Streams",
    "Unheard",
    "Usage",
    "VisitReport",
    "Webhook",
    "WebhookPage",
    "WebhookWithSecret",
    "Webhooks",
    "WithdrawnEvent",
]
