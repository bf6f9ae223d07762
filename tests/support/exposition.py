"""Reading the text of /metrics."""

from prometheus_client.parser import text_string_to_metric_families


class Scrape:
    def __init__(self, text):
        self.text = text if isinstance(text, str) else text.decode()
        self.families = list(text_string_to_metric_families(self.text))
        self.samples = [sample for family in self.families for sample in family.samples]

    def matching(self, name, **labels):
        return [
            sample
            for sample in self.samples
            if sample.name == f"tailwatch_{name}" and labels.items() <= sample.labels.items()
        ]

    def value(self, name, **labels):
        """The one series that fits. The name goes without its prefix."""
        (sample,) = self.matching(name, **labels)
        return sample.value

    def by(self, label, name, **labels):
        return {sample.labels[label]: sample.value for sample in self.matching(name, **labels)}

    @property
    def portfolios(self):
        return {sample.labels.get("portfolio") for sample in self.samples} - {None}
