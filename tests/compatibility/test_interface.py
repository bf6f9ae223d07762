"""All that any release offered is still offered."""

from tailwatch.monitor import compile_kernels
from tests.compatibility.interface import commands, facts, library, outputs, settings, worker

PREFIXES = {
    library: ("tailwatch.",),
    commands: ("command ",),
    settings: ("config", "variable "),
    outputs: ("GET ", "alert", "history ", "metric ", "record", "reject", "replay ", "what-if"),
    worker: ("worker ",),
}


def assert_kept(part, *arguments):
    before = {fact for fact in facts.promised() if fact.startswith(PREFIXES[part])}
    assert before
    problems = facts.broken(before, set(part.collect(*arguments)))
    assert not problems, "\n".join(problems)


def test_python_names_and_signatures():
    assert_kept(library)


def test_commands_and_flags():
    assert_kept(commands)


def test_config_keys_and_variables():
    assert_kept(settings)


def test_records_alerts_rejects_routes_and_metrics(tmp_path):
    compile_kernels()
    assert_kept(outputs, tmp_path)


def test_a_workers_topics_headers_and_metrics(tmp_path):
    compile_kernels()
    assert_kept(worker, tmp_path)


def test_every_stored_fact_is_checked_by_one_of_these():
    checked = sum(PREFIXES.values(), ())
    assert [fact for fact in facts.promised() if not fact.startswith(checked)] == []
