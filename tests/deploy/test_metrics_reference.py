from deploy import metrics_reference


def test_the_page_lists_the_metrics_as_the_code_declares_them():
    page = metrics_reference.PAGE.read_text(encoding="utf-8")
    assert page == metrics_reference.render(), "run: python -m deploy.metrics_reference"
