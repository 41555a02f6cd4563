"""Folders whose files are frames, animals or experiments."""
