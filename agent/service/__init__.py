"""The live worker: everything between the engine and the broker, the disk, the clock and HTTP."""
