"""What the line is and what it remembers: topology, calendar, events, orders and stored state."""
