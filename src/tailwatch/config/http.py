"""The ``[http]`` section."""

from pydantic import Field, SecretStr

from tailwatch.config.section import Section


class HttpSettings(Section):
    host: str = Field("127.0.0.1", description="The address to listen on.")
    port: int = Field(9480, ge=0, le=65_535, description="The port to listen on.")
    token: SecretStr | None = Field(None, description="A bearer token that requests must carry.")
    max_metric_portfolios: int = Field(
        1000, ge=0, description="Portfolios with their own series, beyond those in alert."
    )
