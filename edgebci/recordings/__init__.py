"""Recordings: reading them, naming their channels, streaming them, and simulating them."""

from edgebci.recordings.channels import canonical, is_eeg, match_channels
from edgebci.recordings.reading import RecordingLike, as_recordings, read
from edgebci.recordings.recording import Event, Recording
from edgebci.recordings.simulation import simulate
from edgebci.recordings.stream import Block, RecordingStream, Stream

__all__ = [
    "Block",
    "Event",
    "Recording",
    "RecordingLike",
    "RecordingStream",
    "Stream",
    "as_recordings",
    "canonical",
    "is_eeg",
    "match_channels",
    "read",
    "simulate",
]
