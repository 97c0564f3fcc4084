"""Recordings to messages. Each format is recognised from its content, and streamed."""

from agent.ingest.logs.entries import LOG_VERSION, Entry, ExportRecord, Unreadable
from agent.ingest.logs.reader import read_logs

__all__ = ["LOG_VERSION", "Entry", "ExportRecord", "Unreadable", "read_logs"]
