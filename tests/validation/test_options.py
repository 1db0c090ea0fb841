import pytest
from pydantic import ValidationError

from validation.options import InputOptions
from validation.suites.options import CheckOptions


@pytest.mark.parametrize(
    ("section", "settings"),
    [
        (InputOptions, {"costumer": "id"}),
        (InputOptions, {"timezone": "Europe/Atlantis"}),
        (InputOptions, {"timezone": "localtime"}),
        (InputOptions, {"refund": True}),
        (InputOptions, {"amount": ""}),
        (InputOptions, {"decimal": ";"}),
        (InputOptions, {"date_format": "DD/MM/YYYY"}),
        (InputOptions, {"date_format": "%d/%M/%Y"}),
        (CheckOptions, {"max_unreadable_share": 5}),
    ],
)
def test_a_mistaken_setting_is_refused(section, settings):
    with pytest.raises(ValidationError):
        section(**settings)


@pytest.mark.parametrize("section", [InputOptions, CheckOptions])
def test_every_setting_is_described(section):
    assert all(field.description for field in section.model_fields.values())
