from dataclasses import replace

import pytest

from drivers.channels import Channel
from drivers.errors import InputError
from drivers.stream_header import StreamHeader


def description(count=2, rate=100, format="float32", desc=""):
    return (
        f"<info><name>Amp</name><channel_count>{count}</channel_count><nominal_srate>{rate}</nominal_srate>"
        f"<channel_format>{format}</channel_format><desc>{desc}</desc></info>"
    )


def test_a_header_survives_its_own_xml():
    channels = (Channel("<O1>", "µV", "EEG"), Channel("a & b]]>"))
    header = StreamHeader("Amp é", "EEG", 1000 / 3, "int16", channels, "id", "host", {"simulated": "true"})
    parsed = StreamHeader.parse(header.xml())
    assert replace(parsed, received_xml="") == header
    assert parsed.simulated


def test_a_received_description_is_kept_whole():
    xml = description(desc="<maker>Acme</maker>")
    assert StreamHeader.parse(xml).xml() == xml


def test_too_few_labels_are_made_up_and_units_made_standard():
    desc = "<channels><channel><label>O1..</label><unit>microvolts</unit></channel></channels>"
    assert StreamHeader.parse(description(desc=desc)).channels == (Channel("O1", "µV"), Channel("ch2"))


def test_characters_that_xml_cannot_carry_are_replaced():
    assert StreamHeader.parse(description().replace("Amp", "A\x01\udcff")).name == "A\ufffd\ufffd"


@pytest.mark.parametrize(
    "xml",
    [
        "<info>",
        "<info/>",
        description(count=0),
        description(count=10**12),
        description(rate=-1),
        description(rate="nan"),
        description(format="float128"),
        '<!DOCTYPE info [<!ENTITY a "b">]>' + description(),
    ],
)
def test_an_impossible_description_is_refused(xml):
    with pytest.raises(InputError, match=r"cannot be read|declares"):
        StreamHeader.parse(xml)
