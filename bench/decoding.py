"""What each gateway format costs, as a multiple of the same shift told in plain events.

Run it with `python -m bench.decoding`. It times the decoder alone, and the engine taking the messages in, which
includes the decoder. A format may need several messages for one event, so the decoder is also compared a message for
a message. Each format's rounds alternate with plain ones, and the least CPU time counts.
"""

import argparse
import time

from agent.config import Config
from agent.engine import Engine
from agent.ingest import Decoder, Message
from agent.line.model.events import Rejection
from tests.support.gateway_messages import DIALECTS, T0, body, shift

TARGET = 3
RECIPES = {product: {"pieces": [{"cut_s": 10, "thread_s": 10}] * 3} for product in ("P110", "N80")}


def decoder(sources):
    return Decoder(sources, "UTC", 2).decode


def engine(sources):
    return Engine(Config(line={"id": "casing-1"}, recipes=RECIPES, sources=sources), T0).apply


def cpu_s(take, messages):
    started = time.process_time()
    for message in messages:
        take(message)
    return time.process_time() - started


def least_cpu_s(make, source, messages, plain, rounds):
    times = [(cpu_s(make([source]), messages), cpu_s(make([]), plain)) for _ in range(rounds)]
    return map(min, zip(*times, strict=True))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tubes", type=int, default=20)
    parser.add_argument("--rounds", type=int, default=200)
    options = parser.parse_args()
    changes, events = shift(options.tubes)
    plain = [Message(at, f"casing-1.{event['type']}", body(event)) for at, event in events]
    print(f"{'format':20} {'µs an event':>12} {'plain µs':>9} {'decoder':>8} {'a message':>10} {'engine':>7}")
    for name, dialect in DIALECTS.items():
        messages, decode = dialect.tell(changes), decoder([dialect.source])
        found = [event for message in messages for event in decode(message)]
        if len(found) < len(events) or any(isinstance(event, Rejection) for event in found):
            raise SystemExit(f"{name}: the messages did not give the shift's events")
        own, base = least_cpu_s(decoder, dialect.source, messages, plain, options.rounds)
        whole, whole_base = least_cpu_s(engine, dialect.source, messages, plain, max(options.rounds // 10, 1))
        each = [f"{took / len(events) * 1e6:.1f}" for took in (own, base)]
        verdict = f"  the decoder is over {TARGET} times" if own / base > TARGET else ""
        ratios = f"{own / base:8.2f} {own / base * len(plain) / len(messages):10.2f} {whole / whole_base:7.2f}"
        print(f"{name:20} {each[0]:>12} {each[1]:>9} {ratios}{verdict}")


if __name__ == "__main__":
    main()
