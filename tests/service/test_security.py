"""TLS, secrets, and a broker user with few rights."""

import re
import shlex

import pytest
import trustme

from tests.support.processes import ROOT
from tests.support.rig import arrival, status
from tests.support.rival_agents import released_permissions

PASSWORD = "s3cr3t-in-the-log"


@pytest.fixture
def tls(rabbit):
    files = rabbit.certificates
    return {
        "url": rabbit.tls_url,
        "ca_file": files.ca_file,
        "cert_file": files.client_cert_file,
        "key_file": files.client_key_file,
    }


def refusal(rig, broker):
    rig.settings["broker"] = broker
    rig.configure()
    done = rig.run("check")
    assert done.returncode
    assert "Traceback" not in done.stderr
    return done.stdout + done.stderr


def test_it_runs_over_tls_with_a_client_certificate(rig, tls):
    rig.configure(broker=tls)
    rig.start()

    rig.send_raw((f"{rig.line}.huge", bytes(3_000_000)))
    rig.send_tubes("T1")

    rig.expect_each_ordered_once("T1")
    assert len(rig.dead_letters(1)[0][1]) == 3_000_000


def test_a_client_certificate_can_be_the_login(rig, rabbit, tls):
    rabbit.ctl("add_user", "tubeflow", "unused")
    rabbit.ctl("set_permissions", "tubeflow", ".*", ".*", ".*")
    rig.configure(broker=tls | {"url": f"amqps://localhost:{rabbit.tls_port}"})

    assert "logged in" in rig.run("check").stdout


def test_a_certificate_for_another_host_is_refused(rig, tls):
    tls["url"] = tls["url"].replace("localhost", "127.0.0.1")

    assert "its certificate was refused: IP address mismatch" in refusal(rig, tls)


def test_a_certificate_from_another_authority_is_refused(rig, tls):
    tls["ca_file"] = rig.folder / "other-ca.pem"
    trustme.CA().cert_pem.write_to_path(tls["ca_file"])

    assert "its certificate was refused" in refusal(rig, tls)


def test_a_missing_client_certificate_is_named(rig, tls):
    assert "cert_file" in refusal(rig, {"url": tls["url"], "ca_file": tls["ca_file"]})


def test_an_unreadable_certificate_file_is_a_config_error(rig, tls):
    assert f"broker.ca_file: {rig.config}: expected PEM" in refusal(rig, tls | {"ca_file": rig.config})


def test_the_password_appears_nowhere_and_its_file_is_read_again(rig, rabbit):
    rabbit.ctl("add_user", rig.line, PASSWORD)
    rabbit.ctl("set_permissions", rig.line, ".*", ".*", ".*")
    password_file = rig.folder / "password"
    password_file.write_text(f"wrong-{PASSWORD}\n")
    url = rabbit.url_for(rig.line, f"unused-{PASSWORD}")
    rig.configure(broker={"url": url, "password_file": password_file}, logging={"level": "debug"})
    rig.launch()
    seen = [rig.wait_unready("it refused the login"), rig.get("/")[1]]

    password_file.write_bytes(f"\ufeff{PASSWORD}\r\n".encode())
    rig.wait_ready()
    rig.send_tubes("T1")
    rig.expect_each_ordered_once("T1")

    seen += [rig.get(path)[1] for path in ("/", "/plan", "/metrics")]
    seen += [rig.agent.stderr, *(file.read_text("latin-1") for file in rig.folder.glob("journal*"))]
    assert not [text for text in seen if PASSWORD in text]


@pytest.mark.parametrize("url", [f"amqp://u:{PASSWORD}/x@127.0.0.1/", f"http://u:{PASSWORD}@127.0.0.1"])
def test_a_malformed_address_is_refused_without_quoting_it(make_rig, url):
    done = make_rig(url).run("check", "--offline")

    assert done.returncode == 78
    assert "broker.url" in done.stderr
    assert PASSWORD not in done.stderr


def look_ups(data):
    """The passive declarations of exchanges and queues in what an AMQP client sends."""
    method = rb"\x00[\x28\x32]\x00\x0a\x00\x00.(?P<name>[\w.-]+)(?:\x06direct)?(?P<flags>\x01)\x00{4}\xce"
    return re.finditer(method, data, re.DOTALL)


def documented_permissions(line):
    page = (ROOT / "docs" / "security.md").read_text().replace("\\\n", " ").replace("casing-1", line)
    command = next(row for row in page.splitlines() if row.startswith("rabbitmqctl set_permissions"))
    return shlex.split(command)[1:]


def test_the_documented_least_privilege_user_can_run_a_passive_agent(rig, rabbit):
    rig.declare()
    rabbit.ctl("add_user", rig.line, PASSWORD)
    rabbit.ctl(*documented_permissions(rig.line))
    rig.configure(broker={"url": f"amqp://{rig.line}@127.0.0.1:{rabbit.port}"})
    secret = {"TUBEFLOW_BROKER__PASSWORD": PASSWORD}
    assert 'set broker.topology = "passive"' in rig.run("check", env=secret).stdout

    rig.configure(broker={"topology": "passive"})
    rig.start(env=secret)
    rig.send(arrival("T1"), {"type": "nonsense"})

    rig.expect_each_ordered_once("T1")
    assert len(rig.dead_letters(1)) == 1
    assert not [line for line in rig.agent.stderr.splitlines() if "without the line's lock" in line]
    assert rig.gateway.drain(f"{rig.line}.epoch")[-1][1] == str(rig.orders("cutter")[0]["epoch"]).encode()


def test_the_documented_user_has_a_permission_on_all_that_a_passive_agent_looks_up(rig, proxy):
    """From RabbitMQ 4.2.6 a look-up needs one."""
    looked_up = set()

    def note(data):
        looked_up.update(match["name"].decode() for match in look_ups(data))
        return data

    rig.declare()
    proxy.rewrite = note
    rig.configure(broker={"topology": "passive"})
    rig.start()

    *_, configure, write, read = documented_permissions(rig.line)
    assert {"plant.events", rig.queue("cutter"), f"{rig.line}.events"} <= looked_up
    assert [name for name in looked_up if not any(re.search(each, name) for each in (configure, write, read))] == []


def test_the_released_user_runs_on_a_broker_that_refuses_all_its_look_ups(rig, rabbit, proxy):
    """RabbitMQ 4.2.6 and 4.3.0 want the right to configure for a look-up. So does 3.10, if it is not marked passive."""

    def as_declarations(data):
        changed = bytearray(data)
        for match in look_ups(data):
            changed[match.start("flags")] = 2  # Durable, and no longer passive.
        return bytes(changed)

    rig.declare()
    rabbit.ctl("add_user", rig.line, PASSWORD)
    rabbit.ctl("set_permissions", rig.line, *released_permissions(rig.line))
    proxy.rewrite = as_declarations
    rig.configure(broker={"url": f"amqp://{rig.line}:{PASSWORD}@127.0.0.1:{proxy.port}", "topology": "passive"})
    checked = rig.run("check")
    assert checked.returncode == 0
    assert f"queue {rig.line}.events: this user may not look it up" in checked.stdout
    chatter = [status("vehicle", "idle", event_id=str(number)) for number in range(2000)]
    rig.send(arrival("gone"), *chatter, {"type": "tube.withdrawn", "tube_id": "gone"})

    rig.start()
    rig.send(arrival("T1"), {"type": "nonsense"})

    rig.expect_each_ordered_once("T1")
    assert len(rig.dead_letters(1)) == 1


def test_a_passive_agent_names_a_deleted_queue_and_keeps_its_orders_from_a_tap(rig):
    rig.start().stop()
    rig.configure(broker={"topology": "passive"})
    rig.start()
    channel, cutter = rig.gateway.channel, rig.queue("cutter")
    channel.queue_bind(channel.queue_declare("", exclusive=True).method.queue, "plant.dispatch", f"{rig.line}.#")

    channel.queue_delete(cutter)
    rig.send_tubes("T1")

    rig.wait_unready(f"queue {cutter} does not exist")
    rig.wait_metric("orders_total", 1, machine="threader")
    assert rig.metric("orders_total", machine="cutter") == 0
    rig.agent.stop()
    channel.queue_declare(cutter, durable=True)
    channel.queue_bind(cutter, "plant.dispatch", cutter)
    rig.start()
    rig.expect_each_ordered_once("T1")
