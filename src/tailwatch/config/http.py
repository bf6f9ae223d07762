"""The ``[http]`` section."""

from pydantic import Field, SecretStr, field_validator

from tailwatch.config.clock import Duration
from tailwatch.config.section import Section, split_words


class HttpSettings(Section):
    """Where the page, the API and the metrics are served, and to whom."""

    host: str = Field("127.0.0.1", min_length=1, description="The address to listen on.")
    port: int = Field(9480, ge=0, le=65_535, description="The port; 0 takes any free one.")
    token: SecretStr | None = Field(None, description="A bearer token that requests must carry.")
    allowed_hosts: tuple[str, ...] = Field(
        (), description="Domain names under which a proxy may pass requests on to loopback."
    )
    url: str | None = Field(
        None,
        pattern=r"^https?://[^\s@?#]+$",
        description="Where the console reaches this worker, if not at its own address and port.",
    )
    stale_after: Duration = Field(
        "90s", description="With no event for this long, the page marks figures as stale."
    )
    max_metric_portfolios: int = Field(
        1000, ge=0, description="Portfolios with their own series, beyond those in alert."
    )

    _as_list = field_validator("allowed_hosts", mode="before")(split_words)

    @field_validator("token")
    @classmethod
    def _fit_a_header(cls, token: SecretStr | None) -> SecretStr | None:
        return None if token is None else as_token(token)


def as_token(given: SecretStr) -> SecretStr:
    # A token read from a file usually ends in a newline, which no header can carry.
    text = given.get_secret_value().strip()
    if not (text and text.isascii() and text.isprintable()):
        raise ValueError("must be printable ASCII and not empty; leave it out for no token")
    return SecretStr(text)
