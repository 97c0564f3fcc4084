"""A PLC's side of the order handshake, as docs/gateways.md gives it, and orders to hand to it."""

from agent.line.model.orders import Order

LONG_AGO = "1970-01-01T00:00:00Z"


class PlcProgram:
    def __init__(self, ack=0):
        self.ack = ack
        self.taken = []

    def scan(self, tags, ready):
        """One cycle. Return the tags of the step that it takes, if any."""
        if tags["Offer"] == tags["OfferEnd"] and tags["Offer"] > abs(self.ack):
            if tags["Cancel"]:
                self.ack = -tags["Offer"]
            elif ready:
                self.ack = tags["Offer"]
                self.taken.append(dict(tags))
                return self.taken[-1]
        return None


def order(seq, tube_id, pieces=(1, 2), cancels=None, attempt=None, **fields):
    """A cut order, or the cancel of the order whose `seq` is `cancels`."""
    listed = [{"piece_id": f"{tube_id}-{number}", "start_at": LONG_AGO, "attempt": attempt} for number in pieces]
    work = {"kind": "cancel", "cancels": f"order-{cancels}"} if cancels else {"kind": "cut", "pieces": listed}
    head = {"order_id": f"order-{seq}", "epoch": 1, "seq": seq, "line": "casing-1", "machine": "cutter", "plan_id": 1}
    return Order(**head | work | {"tube_id": tube_id, "issued_at": LONG_AGO, "start_at": LONG_AGO} | fields)
