"""Small tools for every room: array types, compiling, text, and facts about the machine.

They know nothing of audio, songs or settings.
"""
