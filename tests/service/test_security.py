"""TLS, secrets, and a broker user with few rights."""

import shlex

import pytest
import trustme

from tests.support.processes import ROOT
from tests.support.rabbit import Rabbit
from tests.support.rig import arrival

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


def test_a_client_certificate_can_be_the_login(make_rig):
    settings = {"auth_mechanisms.1": "PLAIN", "auth_mechanisms.2": "EXTERNAL", "ssl_cert_login_from": "common_name"}
    with Rabbit(tls=True, settings=settings, plugins=["rabbitmq_auth_mechanism_ssl"]) as node:
        node.ctl("add_user", "tubeflow", "unused")
        node.ctl("set_permissions", "tubeflow", ".*", ".*", ".*")
        rig, files = make_rig(node.url), node.certificates
        rig.configure(
            broker={
                "url": f"amqps://localhost:{node.tls_port}",
                "ca_file": files.ca_file,
                "cert_file": files.client_cert_file,
                "key_file": files.client_key_file,
            }
        )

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


def documented_permissions(line):
    page = (ROOT / "docs" / "security.md").read_text().replace("\\\n", " ").replace("casing-1", line)
    command = next(row for row in page.splitlines() if row.startswith("rabbitmqctl set_permissions"))
    return shlex.split(command)[1:]


def test_the_documented_least_privilege_user_can_run_a_passive_agent(rig, rabbit):
    rig.start().stop()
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
