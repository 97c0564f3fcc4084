"""PLC tags to events."""
