"""Files on disk: finding the audio, reading cue sheets and manifests, keeping a catalogue in step.

It never changes or deletes a user's file, and prints nothing. It works as well through a client.
"""
