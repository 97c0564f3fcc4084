"""The short cut reads what pika would, however the bytes are split."""

from hypothesis import given, settings
from hypothesis import strategies as st
from pika import BasicProperties, frame, spec

from agent.service.broker.express import ExpressReader

OURS = 2
HEARTBEAT = frame.Heartbeat().marshal()

deliveries = st.fixed_dictionaries(
    {
        "channel": st.sampled_from([OURS, OURS, 3]),
        "exchange": st.sampled_from(["plant.events", "amq.topic", ""]),
        "key": st.text(max_size=60),
        "redelivered": st.booleans(),
        "fragments": st.lists(st.binary(min_size=1, max_size=40), max_size=2),
        "interrupted": st.sampled_from([False, False, True]),
        "wanted": st.sampled_from([True, True, False]),
    }
)


def marshal(tag, channel, exchange, key, redelivered, fragments, interrupted, **_):
    method = frame.Method(channel, spec.Basic.Deliver("ctag", tag, redelivered, exchange, key))
    header = frame.Header(channel, sum(map(len, fragments)), BasicProperties(headers={"x-delivery-count": tag}))
    body = b"".join(frame.Body(channel, fragment).marshal() for fragment in fragments)
    return method.marshal() + header.marshal() + HEARTBEAT * interrupted + body


@settings(derandomize=True, deadline=None, max_examples=200)
@given(st.lists(deliveries, max_size=6), st.integers(1, 400))
def test_ordinary_deliveries_are_taken_and_every_other_byte_is_passed_on_in_order(messages, read_size):
    seen, expected, stream = [b""], [b""], b""
    for tag, each in enumerate(messages):
        other = frame.Method(OURS, spec.Queue.DeclareOk("queue", tag, 1)).marshal()
        stream += marshal(tag, **each) + other
        ordinary = each["channel"] == OURS and each["exchange"] and len(each["fragments"]) == 1
        if ordinary and each["wanted"] and not each["interrupted"]:
            expected += [(tag, each["redelivered"], each["key"], each["fragments"][0]), other]
        else:
            expected[-1] += marshal(tag, **each) + other

    def take(*delivery):
        if wanted := messages[delivery[0]]["wanted"]:
            seen.extend([delivery, b""])
        return wanted

    def pass_on(data):
        seen[-1] += data

    reader = ExpressReader(OURS, take, pass_on)
    for start in range(0, len(stream), read_size):
        reader.feed(stream[start : start + read_size])

    assert seen == expected
