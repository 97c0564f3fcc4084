"""Two agents for one line, each with its own journal, started in the same instant."""

from tests.support.forked import start_line_for


def start_together(first, second):
    """Returns the rig that runs the line and the one that says why it doesn't."""
    start_line = start_line_for(2)
    for rig in (first, second):
        rig.launch(start_line=start_line)

    def settled():
        for winner, loser in ((first, second), (second, first)):
            if winner.get("/readyz")[0] == 200 and "has another consumer" in loser.get("/readyz")[1]:
                return winner, loser
        assert not (first.log("connected") and second.log("connected")), "both agents took the line"
        return None

    winner, loser = first.agent.wait_until(settled, "one agent to run and the other to give way")
    winner.send_tubes("T1")
    winner.expect_each_ordered_once("T1")
    assert not loser.log("connected")
    assert not loser.log("tube arrived")
    return winner, loser


def released_permissions(line):
    """What the manual of release 0.1.0 gave a passive agent's user: it may configure nothing, so it can't lock."""
    return "^$", rf"^(plant\.dispatch|{line}\.dead-letters)$", rf"^{line}\.events$"
