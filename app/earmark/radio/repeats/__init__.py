"""What repeats on the kept streams.

`similarity.repeats` finds the links and the items. This package feeds it each stream's new audio,
and merges what it finds into the stored repeats, so that those keep their ids.
"""
