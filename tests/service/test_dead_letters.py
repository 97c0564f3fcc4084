"""Messages that can't be used are kept, byte for byte, and the next one is handled."""

import gzip
import json
import os

from tests.support.rig import arrival

BAD_BODIES = {
    "empty": b"",
    "binary": bytes(range(256)),
    "torn": b'{"type": "tube.arr',
    "nan": b'{"type": "tube.arrived", "tube_id": "N", "pieces": [{"cut_s": NaN, "thread_s": 1}]}',
    "nested": b"[" * 200_000 + b"]" * 200_000,
    "bomb": gzip.compress(bytes(200_000_000), compresslevel=3),
    "surrogate": b'{"type": "\\ud800"}',
    "too-many-pieces": json.dumps(arrival("P", pieces=[{"cut_s": 1, "thread_s": 1}] * 201)).encode(),
}


def listed(rig, *options):
    done = rig.run("dead-letters", "--json", *options)
    assert done.returncode == 0, done.stderr
    return [json.loads(line) for line in done.stdout.splitlines()]


def test_each_bad_body_is_kept_with_its_routing_key_and_reason(rig):
    rig.start()
    sent = {f"{rig.line}.{name}": body for name, body in BAD_BODIES.items()}

    rig.send_raw(*sent.items())
    rig.send_tubes("T1")

    rig.expect_each_ordered_once("T1")
    letters = rig.dead_letters(len(sent))
    assert {properties.headers["x-tubeflow-routing-key"]: body for properties, body in letters} == sent
    assert all(properties.headers["x-tubeflow-reason"] for properties, _ in letters)
    rig.wait_metric("events_total", len(sent), outcome="rejected")


def test_a_huge_body_is_kept_without_passing_through_memory_or_the_journal(rig):
    rig.forking = False  # A fork's resident memory grows as it touches what it inherited.
    rig.start()
    rig.wait_metric("search_ready", 1)
    before_mb = rig.peak_memory_mb()
    huge = os.urandom(1000) * 60_000

    rig.send_raw((f"{rig.line}.huge", huge))
    rig.send_tubes("T1")

    rig.expect_each_ordered_once("T1")
    [(properties, body)] = rig.dead_letters(1)
    assert hash(body) == hash(huge)
    assert properties.headers["x-tubeflow-reason"] == "the body has 60,000,000 bytes; the limit is 1,048,576"
    rig.wait_metric("rejections_total", 1, cause="too_large")
    assert rig.peak_memory_mb() - before_mb < 40
    assert sum(file.stat().st_size for file in rig.folder.glob("journal*")) < 5e6


def test_an_event_whose_headers_are_nested_too_deeply_for_pika_is_applied(rig, monkeypatch):
    monkeypatch.setattr("pika.data._MAX_FIELD_NESTING_DEPTH", 100)  # Lets the gateway send it.
    rig.start()
    headers = {}
    for _ in range(50):
        headers = {"inner": headers}

    rig.send_raw((f"{rig.line}.tube.arrived", json.dumps(arrival("T1"))), headers=headers)

    rig.expect_each_ordered_once("T1")


def test_a_message_that_sets_off_a_fault_in_the_agent_does_not_stop_the_line(rig):
    rig.start("engine-chokes")

    rig.send_tubes("T1", "poison", "T2")

    rig.expect_each_ordered_once("T1", "T2")
    [(properties, body)] = rig.dead_letters(1)
    assert json.loads(body) == arrival("poison")
    assert "KeyError" in properties.headers["x-tubeflow-reason"]
    rig.wait_metric("events_total", 1, outcome="rejected")


def test_a_tube_that_sets_off_a_fault_only_after_its_own_step_is_found_and_rejected(rig):
    rig.start("state-unstorable")

    rig.send_tubes("T1", "unstorable", "T2")

    rig.expect_each_ordered_once("T1", "T2")
    assert [json.loads(body) for _, body in rig.dead_letters(1)] == [arrival("unstorable")]


def test_long_reasons_and_many_refused_events_fit_the_smallest_frame(rig, rabbit):
    refused = [arrival(f"{number}{'管' * 60}", pieces=None, product=f"{number}{'钢' * 60}") for number in range(150)]
    body = json.dumps(refused).encode()

    with rabbit.setting("frame_max", 8192):
        rig.start()
        rig.send_raw((f"{rig.line}.batch", body), (f"{rig.line}.huge", bytes(2_000_000)))
        rig.send_tubes("T1")

        rig.expect_each_ordered_once("T1")
        letters = {properties.headers["x-tubeflow-cause"]: kept for properties, kept in rig.dead_letters(2)}
    assert letters == {"no_recipe": body, "too_large": bytes(2_000_000)}
    assert rig.metric("broker_reconnects_total") == 0


def test_a_full_dead_letter_queue_blocks_no_event_and_loses_no_letter_over_a_kill(rig):
    queue, full_at_one = f"{rig.line}.dead-letters", {"x-max-length": 1, "x-overflow": "reject-publish"}
    rig.gateway.channel.queue_declare(queue, durable=True, arguments=full_at_one)
    rig.gateway.publish("", [(queue, b"earlier")])
    rig.start()
    sent = {os.urandom(2_000_000), b"noise", b"more noise"}

    rig.send_raw(*[(f"{rig.line}.bad", body) for body in sent])
    rig.send_tubes("T1")

    rig.expect_each_ordered_once("T1")
    assert "its queue may be full" in rig.wait_unready("dead letter")
    rig.agent.kill()
    rig.gateway.channel.queue_delete(queue)
    rig.start()
    assert {body for _, body in rig.dead_letters(3)} == sent
    rig.agent.wait_until(lambda: not list(rig.folder.glob("*.oversize/*")), "the file to be deleted")


def test_an_oversize_body_with_no_room_on_disk_keeps_its_beginning_and_says_so(rig):
    rig.start("no-room-for-oversize")
    huge = os.urandom(2_000_000)

    rig.send_raw((f"{rig.line}.huge", huge))
    rig.send_tubes("T1")

    rig.expect_each_ordered_once("T1")
    [(properties, body)] = rig.dead_letters(1)
    assert body == huge[: 2**20]
    assert "has 2,000,000 bytes" in properties.headers["x-tubeflow-reason"]
    assert "Only its beginning is kept" in properties.headers["x-tubeflow-reason"]


def test_a_routing_key_that_is_not_text_or_is_far_too_long_blocks_nothing(rig):
    rig.start()

    rig.send_raw((rig.line.encode() + b"." + b"\xff" * 200, b"noise"))
    rig.gateway.publish("", [(f"{rig.line}.events", b"noise")], headers={"x-tubeflow-routing-key": "k" * 100_000})
    rig.send_tubes("T1")

    rig.expect_each_ordered_once("T1")
    assert len(rig.dead_letters(2)) == 2


def test_listing_loses_nothing_and_resubmitting_applies_what_a_new_config_can_read(rig):
    source = {"routing_key": f"{rig.line}-plc.#", "format": "kepware", "tags": {"tube_id": "Id", "product": "Recipe"}}
    rig.configure(sources=[source])
    rig.start()
    tags = {"values": [{"id": "Id", "v": "tagged"}, {"id": "Recipe", "v": "P110"}]}
    rig.send(arrival("plain", pieces=None, product="P110"))
    rig.send_raw((f"{rig.line}-plc.tags", json.dumps(tags)), (f"{rig.line}.noise", b"\x1b[2Jnoise"))
    rig.agent.wait_until(lambda: rig.gateway.depth(f"{rig.line}.dead-letters") == 3, "dead letters")

    text = rig.run("dead-letters").stdout
    letters = listed(rig)
    assert "\\x1b[2Jnoise" in text
    assert [letter["cause"] for letter in letters] == ["no_recipe", "no_recipe", "unreadable"]
    assert all(letter["id"] in text for letter in letters)

    rig.agent.stop()
    rig.configure(recipes={"P110": {"pieces": [{"cut_s": 0.05, "thread_s": 0.05}]}})
    rig.start()
    assert listed(rig, "--cause", "no_recipe", "--resubmit") == letters[:2]
    rig.expect_each_ordered_once("plain", "tagged")
    assert listed(rig, "--id", letters[2]["id"], "--discard") == letters[2:]
    assert rig.dead_letters(0) == []


def test_resubmitting_a_partly_applied_message_orders_no_tube_twice(rig):
    rig.start()
    mixed = [{"type": "nonsense"}, arrival("T1", event_id=None)]
    rig.send_raw((f"{rig.line}.batch", json.dumps(mixed)))
    rig.wait_metric("tubes_finished_total", 1)

    done = rig.run("dead-letters", "--resubmit")

    assert done.returncode == 65
    assert "part of it was applied" in done.stderr
    assert [json.loads(body) for _, body in rig.dead_letters(1)] == [mixed]


def test_a_backlog_of_bodies_just_under_the_limit_takes_bounded_memory(rig):
    rig.forking = False  # A fork's resident memory grows as it touches what it inherited.
    rig.start()
    rig.wait_metric("search_ready", 1)
    before_mb = rig.peak_memory_mb()
    rig.agent.stop()
    for number in range(160):
        rig.send_raw((f"{rig.line}.big", f"{number:x>1000000}".encode()))

    rig.start()
    rig.agent.wait_until(lambda: rig.gateway.depth(f"{rig.line}.dead-letters") >= 160, "dead letters")

    assert rig.peak_memory_mb() - before_mb < 120
    rig.gateway.channel.queue_delete(f"{rig.line}.dead-letters")
