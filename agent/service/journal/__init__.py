"""The SQLite file that holds a line's state, its outboxes and its recent history."""

from agent.service.journal.batch import Batch
from agent.service.journal.database import JournalError, JournalUnwritableError
from agent.service.journal.journal import Journal

__all__ = ["Batch", "Journal", "JournalError", "JournalUnwritableError"]
