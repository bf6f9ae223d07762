"""The ``[console]`` section."""

from typing import Self

from pydantic import Field, IPvAnyNetwork, SecretStr, field_validator, model_validator

from tailwatch.config.http import as_token
from tailwatch.config.section import Name, Section, split_words


class ConsoleSettings(Section):
    """Where the console keeps its record, and who may add to it."""

    store: SecretStr | None = Field(
        None, min_length=1, description="A SQLite file, or a postgresql:// URL."
    )
    port: int = Field(9490, ge=0, le=65_535, description="The console's port; 0 takes a free one.")
    tokens: dict[Name, SecretStr] = Field(
        default_factory=dict, description="Each user's name and token. These may read and write."
    )
    user_header: str | None = Field(
        None, pattern=r"^[A-Za-z0-9-]+$", description="Where a proxy puts the user's name."
    )
    trusted_proxies: tuple[IPvAnyNetwork, ...] = Field(
        (), description="The addresses or networks from which that header is believed."
    )

    @field_validator("tokens", mode="before")
    @classmethod
    def _split_pairs(cls, tokens: object) -> object:
        if not isinstance(tokens, str):
            return tokens
        pairs = [pair.partition("=") for pair in tokens.split(",")]
        named = {name.strip(): token for name, equals, token in pairs if equals}
        if len(named) < len(pairs):
            raise ValueError("must be NAME=TOKEN, or several with different names joined by commas")
        return named

    _as_list = field_validator("trusted_proxies", mode="before")(split_words)

    @field_validator("tokens")
    @classmethod
    def _tell_users_apart(cls, tokens: dict[str, SecretStr]) -> dict[str, SecretStr]:
        tokens = {name: as_token(token) for name, token in tokens.items()}
        if len(set(tokens.values())) < len(tokens):
            raise ValueError("two users have the same token")
        return tokens

    @model_validator(mode="after")
    def _check_together(self) -> Self:
        if bool(self.user_header) != bool(self.trusted_proxies):
            raise ValueError("user_header and trusted_proxies go together")
        return self
