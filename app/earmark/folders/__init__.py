"""Files on disk: finding the audio, reading cue sheets and manifests, keeping a catalogue in step.

`sync` walks the folders, and works as well through a client. `linker` runs beside the database,
decides which song a file is, and opens no path. Nothing here changes or deletes a user's file.
"""
