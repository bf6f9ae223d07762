"""The ``[kafka]`` section."""

from tailwatch.config.section import Section


class KafkaSettings(Section):
    broker: str = "127.0.0.1:9092"
