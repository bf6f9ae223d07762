import os
import pty
import select
import signal

from tailwatch.cli.simulation.desks import DESKS


def test_the_first_screen_is_full_and_labelled_and_ctrl_c_gives_the_terminal_back(start):
    ours, theirs = pty.openpty()
    seen = bytearray()

    def screen_shows(text):
        while select.select([ours], [], [], 0)[0]:
            seen.extend(os.read(ours, 65_536))
        return text in seen

    terminal = os.environ | {"TERM": "xterm", "COLUMNS": "80", "LINES": "24"}
    demo = start("demo", "--port", 0, stdout=theirs, env=terminal)
    demo.wait_for(lambda: all(screen_shows(desk.name.encode()) for desk in DESKS))
    assert b"SIMULATED" in seen
    assert b"warming" not in seen

    demo.process.send_signal(signal.SIGINT)
    leave_alternate_screen = b"\x1b[?1049l"
    demo.wait_for(lambda: screen_shows(leave_alternate_screen))
    assert demo.finish().status == 0
    os.close(ours)
    os.close(theirs)
