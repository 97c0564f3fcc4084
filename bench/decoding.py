"""What decoding each gateway format costs, as a multiple of the same shift told in plain events.

Run it with `python -m bench.decoding`. Each format's rounds alternate with plain ones, and the least CPU time counts.
"""

import argparse
import time

from agent.ingest import Decoder, Message
from agent.line.model.events import Rejection
from tests.support.gateway_messages import DIALECTS, body, shift

TARGET = 3


def cost_s(sources, messages, least_events):
    decoder = Decoder(sources, "UTC", 2)
    started = time.process_time()
    for message in messages:
        decoder.decode(message)
    took = time.process_time() - started
    if least_events:
        decoder = Decoder(sources, "UTC", 2)
        events = [event for message in messages for event in decoder.decode(message)]
        if len(events) < least_events or any(isinstance(event, Rejection) for event in events):
            raise SystemExit("the messages did not give the shift's events")
    return took


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tubes", type=int, default=100)
    parser.add_argument("--rounds", type=int, default=40)
    options = parser.parse_args()
    changes, events = shift(options.tubes)
    plain = [Message(at, f"casing-1.{event['type']}", body(event)) for at, event in events]
    print(f"{'format':20} {'µs an event':>12} {'plain µs':>9} {'ratio':>6} {'ratio a message':>16}")
    for name, dialect in DIALECTS.items():
        messages = dialect.tell(changes)
        cost_s([dialect.source], messages, len(events))
        rounds = [(cost_s([dialect.source], messages, 0), cost_s([], plain, 0)) for _ in range(options.rounds)]
        own, base = (min(times) / len(events) * 1e6 for times in zip(*rounds, strict=True))
        ratio, by_message = own / base, own / base * len(events) / len(messages)
        print(
            f"{name:20} {own:12.1f} {base:9.1f} {ratio:6.2f} {by_message:16.2f}", "over the target" * (ratio > TARGET)
        )


if __name__ == "__main__":
    main()
