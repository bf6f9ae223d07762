import pytest

from tailwatch import Config, ConfigError, load_config

SAMPLE = """\
[defaults]
horizon = "1m"

[[limits]]
match = "crédit-*"
measure = "var_99"
limit = 250_000
"""


@pytest.fixture
def load(tmp_path):
    def load(text, encoding="utf-8", newline="\n"):
        path = tmp_path / "tailwatch.toml"
        path.write_text(text, encoding=encoding, newline=newline)
        return load_config(path)

    return load


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
def test_a_file_saved_on_windows_reads_the_same(load, encoding):
    assert load(SAMPLE, encoding, "\r\n") == load(SAMPLE)


def test_a_guessed_code_page_is_reported(load, caplog):
    load(SAMPLE, "cp1252")
    assert "Windows-1252" in caplog.text


def test_a_pattern_is_spelled_as_events_spell_names(load):
    assert load(SAMPLE.replace("é", "e\u0301")).limits[0].match == "crédit-*"


def test_an_empty_file_gives_the_defaults(load):
    assert load("") == load_config() == Config()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[defaults]\nwarmpu = 5", "defaults.warmpu: unknown key"),
        ("[defaults]\nwarmup = 0", "defaults.warmup: should be greater"),
        ("[defaults]\nwarmup = true", "warmup cannot be true"),
        ('[defaults]\nhorizon = "soon"', "defaults.horizon: 'soon' is not a duration"),
        ('[defaults]\nday_start = "17:00 Mars"', "defaults.day_start: 'Mars' is not a time zone"),
        (
            '[measures]\nv = {kind = "var", level = 99}',
            "measures.v.level: should be less than or equal to 0.999999999",
        ),
        ('[measures]\nv = {kind = "var"}', "measures.v.level: is required"),
        ('[measures]\nv = {kind = "vra"}', "measures.v.kind: should be one of"),
        ('[measures]\nv = {kind = "oce"}', "measures.v.utility: is required"),
        ('[measures]\nv = {kind = "distortion", function = "power", p = 0}', "measures.v: p must"),
        ('[measures]\nv = {kind = "weighted_var", levels = [0.9]}', "measures.v: give either"),
        ('[measures]\nv = {kind = "cross_entropy", moments = {linear = 2}}', "measures.v: "),
        ('[measures]\nv = {kind = "entropic", recursion = {}}', "needs a scale"),
        ('[measures]\nloss = {kind = "entropic"}', "measures.loss: that name is taken"),
        ('[limits]\nmeasure = "var_99"', "limits: should be a list"),
        ('[[limits]]\nmeasure = "var_95"\nlimit = 1', "'var_95', which is none of"),
        ('[[limits]]\nmeasure = "var_99"\nlimit = nan', "limits[1].limit: should be a finite"),
        (
            '[[limits]]\nname = " "\nmeasure = "var_99"\nlimit = 1',
            "limits[1].name: cannot be empty",
        ),
        ('[[limits]]\nmeasure = "var_99"\nlimit = 1\ncomponent = "a"', "only ES and distortion"),
        (SAMPLE + "from = 2026-02-01\nuntil = 2026-01-01", "`from` must come before `until`"),
        (SAMPLE + SAMPLE.partition("\n\n")[2], "two standing limits"),
        ("[defaults", "not valid TOML"),
        ("a = " + "[" * 5000, "not valid TOML"),
    ],
    ids=lambda text: text[:40],
)
def test_a_mistake_is_named(load, text, message):
    with pytest.raises(ConfigError, match=r"tailwatch\.toml: ") as error:
        load(text)
    assert message in str(error.value)


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(ConfigError, match=r"none\.toml: cannot be read"):
        load_config(tmp_path / "none.toml")


def test_variables_override_the_files_connections(load, monkeypatch):
    monkeypatch.setenv("TAILWATCH_BROKER", "kafka:9093")
    monkeypatch.setenv("TAILWATCH_PORT", "9000")
    config = load('[kafka]\nbroker = "other:1"\npartitions = 3')
    assert (config.kafka.broker, config.kafka.partitions, config.http.port) == (
        "kafka:9093",
        3,
        9000,
    )


def test_a_bad_variable_is_named_and_its_value_is_not(monkeypatch):
    monkeypatch.setenv("TAILWATCH_PORT", "hunter2")
    with pytest.raises(ConfigError, match=r"^TAILWATCH_PORT: ") as error:
        load_config()
    assert "hunter2" not in str(error.value)


def test_the_port_that_kubernetes_sets_for_a_service_is_ignored(monkeypatch):
    monkeypatch.setenv("TAILWATCH_PORT", "tcp://10.0.0.1:80")
    assert load_config().http.port == 9480


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("[defaults]\nwarmup\N{NO-BREAK SPACE}= 5", r"line 2.*no-break space \(U\+00A0\)"),
        ("[defaults]\n\N{IDEOGRAPHIC SPACE}warmup = 5", "line 2.*ideographic space"),
        ("[defaults]\nhorizon = “1m”", "line 2.*left double quotation mark"),
        ("```toml\n[defaults]\nwarmup = 5", "line 1.*Markdown code fence"),
        ("[defaults]\nwarmup = 5\n```", "line 3.*Markdown code fence"),
    ],
)
def test_what_was_pasted_in_from_a_page_is_named(load, text, cause):
    with pytest.raises(ConfigError, match=cause):
        load(text)


def test_a_whole_code_fence_is_passed_over(load):
    assert load(f"```toml\n{SAMPLE}```\n") == load(SAMPLE)


def test_shift_jis_may_be_in_comments_but_not_in_names(load):
    plain = SAMPLE.replace("é", "e")
    assert load(f"# 損失の上限\n{plain}", "shift_jis") == load(plain)
    with pytest.raises(ConfigError, match="Shift JIS; save it as UTF-8"):
        load(SAMPLE.replace("crédit", "為替"), "shift_jis")
