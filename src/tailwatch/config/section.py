"""What every section of the config shares."""

import unicodedata
from typing import Annotated, Any

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, model_validator


def _as_events_spell_it(name: str) -> str:
    return unicodedata.normalize("NFC", name.strip())


Name = Annotated[str, AfterValidator(_as_events_spell_it), Field(min_length=1, max_length=256)]


def split_words(given: object) -> object:
    """Read text as a list, since an environment variable can hold one in no other way."""
    return given.replace(",", " ").split() if isinstance(given, str) else given


class Section(BaseModel):
    """Immutable settings that refuse unknown keys, NaN and infinity."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, hide_input_in_errors=True
    )

    def __setstate__(self, state: dict[Any, Any]) -> None:
        """A key that was added after a config was pickled takes its default."""
        keys = state["__dict__"]
        state["__dict__"] = {
            name: keys[name] if name in keys else field.get_default(call_default_factory=True)
            for name, field in type(self).model_fields.items()
        }
        super().__setstate__(state)

    @model_validator(mode="before")
    @classmethod
    def _refuse_true_as_one(cls, settings: Any) -> Any:
        for key, value in settings.items() if isinstance(settings, dict) else ():
            field = cls.model_fields.get(key)
            if isinstance(value, bool) and field and field.annotation is not bool:
                raise ValueError(f"{key} cannot be true or false")
        return settings
