import pytest

from drivers.errors import InputError
from rt.schema.loading import load_protocol

TEXT = 'description = "Yeux fermés"\nseed = 1\n[input]\nunit = "µV"\n'


@pytest.mark.parametrize(
    "content",
    [
        TEXT.encode("utf-8-sig"),
        TEXT.replace("\n", "\r\n").encode("utf-16"),
        TEXT.replace("\n", "\r").encode("cp1252"),
        TEXT.replace(" = ", "\u00a0=\u200b ").encode(),
    ],
)
def test_a_protocol_is_the_same_however_it_was_saved(tmp_path, content):
    (tmp_path / "a.toml").write_bytes(content)
    protocol = load_protocol(tmp_path / "a.toml")
    assert (protocol.description, protocol.seed, protocol.input.unit) == ("Yeux fermés", 1, "µV")


@pytest.mark.parametrize(("content", "cause"), [(b"\r\n", "is empty"), ('name = "покой"'.encode("cp1251"), "UTF-8")])
def test_a_protocol_that_would_be_misread_is_refused(tmp_path, content, cause):
    (tmp_path / "a.toml").write_bytes(content)
    with pytest.raises(InputError, match=cause):
        load_protocol(tmp_path / "a.toml")
