"""The line: its state and dispatch rules, with no I/O, threads or clock of its own."""
