import socket

from tests.support.command import json_lines


def test_no_broker_is_one_line_in_the_format_asked_for_and_status_1(start):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        broker = f"127.0.0.1:{closed.getsockname()[1]}"
        result = start("serve", "--broker", broker, "--port", 0, "--log-format", "json").finish()
    assert (result.status, result.out) == (1, "")
    [entry] = json_lines(result.err)
    assert broker in entry["message"]
