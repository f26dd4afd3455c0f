"""Tables of events and of cohorts."""

import pytest

from drivers.errors import InputError
from drivers.files.event_table import read_events
from drivers.files.keyed_table import read_rows
from drivers.files.recording import Annotation

EVENTS = "onset\tduration\ttrial_type\n1.5\t5.25\trest\n12.988\tn/a\tyeux fermés\n1250.25\t5\t13 Hz\n"
SAVED_AS = {
    "plain": EVENTS,
    "byte-order mark": EVENTS.encode("utf-8-sig"),
    "utf-16": EVENTS.replace("\n", "\r\n").encode("utf-16"),
    "code page": EVENTS.encode("cp1252"),
    "commas": EVENTS.replace("\t", ","),
    "decimal commas": EVENTS.replace("\t", ";").replace(".", ","),
    "thousands": EVENTS.replace("\t", ";").replace(".", ",").replace("1250", "1.250"),
    "titles": EVENTS.replace("onset\tduration\ttrial_type", " Onset (s)\tDURATION \tTrial Type"),
    "title above": "Events by onset and duration\n\n" + EVENTS,
    "units row": EVENTS.replace("type\n", "type\ns\ts\t\n"),
    "empty rows": EVENTS.replace("rest\n", "rest\n\n\t\t\n") + "\n\n",
    "padded quotes": EVENTS.replace("\t", " , ").replace("rest", '"rest" '),
    "joined files": EVENTS.replace("rest\n", "rest\nonset\tduration\ttrial_type\n"),
}


@pytest.fixture
def saved(tmp_path):
    def saved(content):
        (tmp_path / "a.tsv").write_bytes(content if isinstance(content, bytes) else content.encode())
        return tmp_path / "a.tsv"

    return saved


@pytest.mark.parametrize("content", SAVED_AS.values(), ids=SAVED_AS)
def test_events_are_the_same_however_they_were_saved(saved, content):
    expected = [Annotation(1.5, 5.25, "rest"), Annotation(12.988, 0, "yeux fermés"), Annotation(1250.25, 5, "13 Hz")]
    assert read_events(saved(content)) == expected


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("onsett\ttrial_type\n1\ta\n", "no column 'onset'.*'onsett'"),
        ("onset\ttrial_type\n1,250\ta\n", "decimals or thousands"),
        ("onset;trial_type\n1,5;a\n2.5;a\n", "mixes decimal marks"),
        ("onset,trial_type\n1,5,a\n", "line 2 has 3 cells"),
        ("onset,trial_type\n1,a\nsoon,b\n", "line 3 has the onset 'soon'"),
        ("onset,trial_type\nms,\n1500,a\n", "line 2 has the onset 'ms'"),
        ("onset (ms),trial_type\n1500,a\n", "no column 'onset'"),
        ("onset,duration,trial_type\n1,-2,a\n", "negative duration"),
        ("onset,Onset,trial_type\n1,2,a\n", "more than one column"),
        ('onset,trial_type\n1,"a\n2,b\n', "line 2 has a stray quote"),
        ("onset,duration\n1,2\n", "no names"),
        ("onset,trial_type\n1,покой\n".encode("cp1251"), "line 2 is in a code page.*UTF-8"),
        ("onset,trial_type\n1,休息\n".encode("gbk"), "code page"),
        ("onset,trial_type\n1,鳞妒杰斗\n".encode("gbk"), "code page"),  # partly valid as UTF-8
        ("\n\n", "empty"),
    ],
)
def test_events_that_could_be_misread_are_refused_with_the_cause(saved, content, cause):
    with pytest.raises(InputError, match=rf"a\.tsv.*{cause}"):
        read_events(saved(content))


def test_rows_come_under_the_names_asked_for(saved):
    path = saved('Cohort 2024;;\n\n Group ;FILE;Age\ncontrol;"a;b.edf";31\n;;\nn/a; c.edf \n')
    rows = [{"file": "a;b.edf", "group": "control", "rate": ""}, {"file": "c.edf", "group": "", "rate": ""}]
    assert read_rows(path, ["file"], ["group", "rate"]) == rows
    assert read_rows(saved("File\nmy rest.edf\n"), ["file"]) == [{"file": "my rest.edf"}]


def test_a_binary_file_with_a_long_header_of_text_is_called_binary(tmp_path):
    (tmp_path / "a.edf").write_bytes(b"0".ljust(256 * 20) + bytes(range(256)) * 4)
    with pytest.raises(InputError, match="it is binary"):
        read_events(tmp_path / "a.edf")
