"""Which orders are due, and issuing and cancelling them."""
