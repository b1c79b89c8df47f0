"""Small tools for every package: array types, compiling, text, files and facts about the machine.

They know nothing of audio, songs or settings.
"""
