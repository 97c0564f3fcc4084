"""Orders for a PLC: flat tags, one piece at a time, with a handshake. docs/gateways.md gives the protocol."""
