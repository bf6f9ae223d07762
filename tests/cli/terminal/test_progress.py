from types import SimpleNamespace

from tailwatch.cli.terminal import progress


def test_a_log_gets_a_line_every_few_seconds_and_none_for_a_quick_file(monkeypatch, capsys):
    clock = SimpleNamespace(monotonic=lambda: second)
    monkeypatch.setattr(progress, "time", clock)
    second = 0
    with progress.progress_bar("big.csv") as advance:
        for second in range(1, 21):
            advance(second, 20)
    assert capsys.readouterr() == ("", "big.csv: 25%\nbig.csv: 50%\nbig.csv: 75%\n")
