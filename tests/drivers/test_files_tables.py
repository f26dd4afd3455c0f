import re
import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from drivers.errors import InputError
from drivers.files.hints import HintedPath
from drivers.files.opening import open_recording
from drivers.files.recording import Annotation
from drivers.files.table_times import measure_rate
from drivers.files.text import read_text

VALUES = np.random.default_rng(0).normal(0, 900, (40, 2)).round(2)
NUMBERS = "".join(f"{a:.2f},{b:.2f}\n" for a, b in VALUES)
PLAIN = "time,O1 (µV),O2 (µV),marker\n" + "".join(
    f"{i / 250:.3f},{a:.2f},{b:.2f},{'café' * (i == 7)}\n" for i, (a, b) in enumerate(VALUES)
)


@pytest.fixture
def read(tmp_path):
    def read(content, rate=None):
        (tmp_path / "a.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
        return open_recording(tmp_path / "a.csv", rate)

    return read


def beside(first, header=""):
    return header + "".join(f"{first(i)},{line}\n" for i, line in enumerate(NUMBERS.splitlines()))


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_text_is_the_same_however_it_was_saved(tmp_path, encoding, newline):
    text = 'unit = "µV"\nnote = "café – 5 €"\n'
    (tmp_path / "a.toml").write_bytes(text.replace("\n", newline).encode(encoding))
    assert read_text(tmp_path / "a.toml") == text


def test_a_stray_byte_spoils_no_other_character_and_the_guess_is_noted(read):
    recording = read(PLAIN.encode().replace("é".encode(), b"\xe9"))
    assert (recording.channels[0].unit, recording.annotations[0].text) == ("µV", "café")
    assert "Line 9 is not UTF-8" in recording.notes[0]


SAVED_AS = {
    "plain": PLAIN,
    "utf-16 tabs": PLAIN.replace(",", "\t").encode("utf-16"),
    "decimal commas": PLAIN.replace(",", ";").replace(".", ","),
    "quoted decimal commas": re.sub(r"(-?\d+)\.(\d+)", r'"\1,\2"', PLAIN),
    "thousands": re.sub(r"(\d)(\d{3}\.)", r"\1,\2", PLAIN.replace(",", "\t")),
    "spaces": PLAIN.replace(",", " , "),
    "title": "Subject 3, session 2\n\n" + PLAIN,
    "padded title": "Subject 3,,,\n,,,\n" + PLAIN,
    "comments": "# rate = 250\n" + PLAIN + "# end\n",
    "empty rows": PLAIN.replace("\n0.020", "\n\n,,,\n0.020") + ",,,\n\n",
    "trailing delimiter": PLAIN.replace("\n", ",\n"),
    "short rows": PLAIN.replace(",\n", "\n"),
    "units row": PLAIN.replace(" (µV)", "").replace("marker\n", "marker\ns,uV,uV,\n"),
    "other spellings": PLAIN.replace("time,O1 (µV),O2 (µV),marker", "Time [s],O1_uV,O2 [microvolts],EventCode"),
    "typeset minus": PLAIN.replace("-", "−"),
    "first time missing": PLAIN.replace("\n0.000,", "\n#DIV/0!,"),
    "event on its own row": PLAIN.replace("café\n", "\n0.029,,,café\n"),
}


@pytest.mark.parametrize("content", SAVED_AS.values(), ids=SAVED_AS)
def test_a_table_is_the_same_however_it_was_saved(read, content):
    recording = read(content)
    assert [(c.name, c.unit) for c in recording.channels] == [("O1", "µV"), ("O2", "µV")]
    assert recording.rate == 250
    assert np.array_equal(recording.read(0, 99), VALUES)
    assert recording.annotations == (Annotation(pytest.approx(0.028), 0, "café"),)


@pytest.mark.parametrize(
    "content",
    [
        beside(lambda i: i / 250),
        beside(lambda i: 4 * i, "time_ms,a,b\n"),
        beside(lambda i: 1_700_000_000_000 + 4 * i, "Timestamp,a,b\n"),
        beside(lambda i: 1_700_000_000 + i / 250),
        beside(lambda i: f"2024-03-01T12:00:00.{4 * i:03}Z"),
        beside(lambda i: f"01/02/2024 23:59:59.{960 + 4 * i}" if i < 10 else f"02/02/2024 0:00:00.{4 * i - 40:03}"),
        beside(lambda i: "" if i % 4 else i / 250, "time,a,b\n"),
        beside(lambda i: f"{i % 16},{i / 250}", "Sample Index,t,a,b\n"),
        beside(lambda i: i / 250, "time,1,2\n"),
        beside(lambda i: i / 250, "# time,a,b\n").replace(",", "  "),
    ],
)
def test_a_time_column_gives_the_rate_and_is_no_channel(read, content):
    recording = read(content)
    assert recording.rate == 250
    assert np.array_equal(recording.read(0, 99), VALUES)
    np.testing.assert_allclose(recording.stamps(0, 99), np.arange(40) / 250, atol=1e-6)


@pytest.mark.parametrize(
    "content",
    [NUMBERS, "0,1\n" + NUMBERS, "Title,\n" + NUMBERS, beside(str), beside(str, ",a,b\n"), beside(lambda i: i % 32)],
)
def test_without_times_the_rate_is_asked_for_and_no_counter_is_a_channel(read, content):
    with pytest.raises(InputError, match="--rate"):
        read(content)
    recording = read(content, rate=100)
    assert np.array_equal(recording.read(0, 99), VALUES)
    assert (recording.rate, recording.stamps) == (100, None)


def test_times_that_may_be_milliseconds_are_settled_by_the_rate(read):
    content = beside(lambda i: 4 * i, "time,a,b\n")
    with pytest.raises(InputError, match=r"too slow for any feature.*--rate 250"):
        read(content)
    assert read(content, rate=250).stamps(1, 2) == pytest.approx(0.004)


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("a,b\n1.5,\nNA,2\n,\n3,4\n", [[1.5, np.nan], [np.nan, 2], [np.nan, np.nan], [3, 4]]),
        ("a\n1.5\n\n2\n\n", [[1.5], [np.nan], [2]]),
        ("a\n1,5\n-2,25\n", [[1.5], [-2.25]]),
        ("#DIV/0!,1.5\n2.5,-3.5\n0.5,1.5\n", [[np.nan, 1.5], [2.5, -3.5], [0.5, 1.5]]),
        ("marker,a\n,1.5\n#2,2.5\n", [[1.5], [2.5]]),
    ],
)
def test_no_row_is_lost_and_an_empty_cell_is_nan(read, content, expected):
    np.testing.assert_array_equal(read(content, rate=100).read(0, 9), expected)


def test_a_held_marker_is_one_annotation(read):
    recording = read("a,Trigger\n" + "".join(f"0.5,{code}\n" for code in (0, 2.0, 2, 2, 0, 2, 7)), rate=10)
    assert recording.annotations == (Annotation(0.1, 0.3, "2"), Annotation(0.5, 0, "2"), Annotation(0.6, 0, "7"))


def test_muse_monitor_gives_its_eeg_without_its_band_powers(read):
    recording = read(beside(lambda i: i / 256, "TimeStamp,Alpha_TP9,RAW_TP9\n"))
    assert [channel.name for channel in recording.channels] == ["RAW_TP9"]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("a,b\n1.5,2.5\n3.5,oops\n4.5,1.5\n", "line 3 has 'oops' in 'b'"),
        ("a,b\noops,2.5\n3.5,1.5\n4.5,1.5\n", "line 2 has 'oops' in 'a'"),
        ("a,b\n1.5\n3.5,1.5\n4.5,1.5\n", "line 2 has 1 cell"),
        ("a,b\n1.5,2.5\n1,2,3\n4.5,1.5\n", "line 3 has 3 cells"),
        ('a,note\n1.5,\n2.5,"open\n3.5,\n', "line 3 has a stray quote"),
        ("a\tb\n1,234\t5,678\n", "decimals or thousands"),
        ("a;b\n1,5;2.5\n", "mixes decimal marks"),
        ("1,5\n2,25\n", "one number or two"),
        ("a,b\n", "no rows of numbers"),
        ("time,marker\n0.1,1\n0.2,0\n", "no signal column"),
        ("time,channel,feature,value\n0.1,O1,d2,3.5\n", "table of features"),
        ((",".join(["1.5"] * 600) + "\n") * 2, "--samples-in columns"),
    ],
    ids=lambda value: value[:30],
)
def test_a_table_that_cannot_be_trusted_is_refused_with_its_cause(read, content, cause):
    with pytest.raises(InputError, match=rf"a\.csv.*{cause}"):
        read(content, rate=100)


@given(st.sampled_from([128, 160, 250, 256, 487.5, 1000, 2048]), st.sampled_from([1, 12]), st.sampled_from([0, 5]))
def test_rounding_bursts_and_a_gap_do_not_bias_the_rate(rate, burst, gap):
    index = np.arange(12_000)
    times = (index // burst * burst / rate + gap * (index >= 6000)).round(3)
    assert measure_rate(times) == (pytest.approx(rate, rel=1e-5), bool(gap))


def test_a_long_table_is_timed_in_less_memory_than_its_times_take():
    index = np.arange(1_200_000)
    times = 1.7e9 + index // 12 * 12 / 256 + 5.0 * (index >= 700_001)
    tracemalloc.start()
    measured, peak = measure_rate(times), tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert measured == (256, 1)
    assert peak < times.nbytes


@pytest.mark.filterwarnings("error")
def test_damaged_text_gives_samples_or_a_clear_error(read):
    rng, refused = np.random.default_rng(4), 0
    for _ in range(300):
        text = list(PLAIN[: rng.integers(1, 300)])
        for at in rng.integers(len(text), size=3):
            text[at] = rng.choice([*',;\t\n"#:. -', "", "e999", "e99", "nan"])
        try:
            recording = read("".join(text), rate=rng.choice([None, 250]))
            assert recording.read(0, 999).shape == (recording.samples, len(recording.channels))
        except InputError as error:
            refused += 1
            assert "a.csv" in str(error)
    assert 0 < refused < 300


@pytest.mark.parametrize("lost", [1, 600])
def test_lost_samples_are_gaps_and_not_a_lower_rate(lost):
    index = np.delete(np.arange(6000), 2 * np.random.default_rng(5).choice(np.arange(1, 2999), lost, replace=False))
    assert measure_rate(index / 250) == (250, lost)


@pytest.mark.parametrize("rate", [256, 300, 512, 600, 900])
def test_times_rounded_to_milliseconds_show_no_gap(rate):
    assert measure_rate((np.arange(3000) / rate).round(3)) == (rate, 0)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize("block", [1, 2, 3, 7])
def test_where_the_blocks_of_a_file_end_changes_no_text(tmp_path, monkeypatch, encoding, block):
    monkeypatch.setattr("drivers.files.text._BLOCK_BYTES", block)
    (tmp_path / "a.txt").write_bytes("\ufeffé€\r\n😀\r\r\nb\r\r\rc\n\n\x1a".encode(encoding))
    assert read_text(tmp_path / "a.txt") == "é€\n😀\nb\n\n\nc\n\n"


@pytest.mark.parametrize("tail", ["5.", "5.\0\0\0\0"])
def test_a_cut_last_line_is_left_out_with_a_note(read, tail):
    recording = read("a,b\n1.5,2.5\n3.5,4.5\n" + tail, rate=100)
    assert recording.read(0, 9).tolist() == [[1.5, 2.5], [3.5, 4.5]]
    assert "cut in its last line (4)" in recording.notes[0]


@pytest.mark.parametrize("title", ["# rate = 250", "Sampling Rate: 250 Hz", "Fs (Hz),250", "% samplerate=0.25 kHz"])
def test_a_rate_stated_above_the_table_is_used(read, title):
    recording = read(f"{title}\nO1,O2\n{NUMBERS}")
    assert recording.rate == 250
    assert np.array_equal(recording.read(0, 99), VALUES)


def test_a_heart_rate_above_the_table_is_no_sampling_rate(read):
    with pytest.raises(InputError, match="--rate"):
        read(f"Heart rate: 72\nO1,O2\n{NUMBERS}")


def test_a_counter_and_a_clock_are_known_by_their_values_under_any_name(read):
    recording = read(beside(lambda i: f"{i % 16},{1_700_000_000 + i / 250}", "pkt,unix,O1,O2\n"))
    assert (recording.rate, [channel.name for channel in recording.channels]) == (250, ["O1", "O2"])


@pytest.mark.parametrize("marks", [",.", ";,"])
def test_a_table_with_one_row_a_channel_reads_when_told_so(tmp_path, marks):
    rows = zip(*(line.split(",") for line in PLAIN.splitlines()), strict=True)
    (tmp_path / "a.csv").write_bytes("\n".join(marks[0].join(row).replace(".", marks[1]) for row in rows).encode())
    recording = open_recording(HintedPath(tmp_path / "a.csv", samples_in="columns"))
    assert (recording.rate, recording.channels[1].unit, recording.annotations[0].text) == (250, "µV", "café")
    assert np.array_equal(recording.read(0, 99), VALUES)


@pytest.mark.parametrize("unit", ["uV", "μV", "µv", "Microvolts", "micro-volt", "Mikrovolt", "ÂµV", "ｕＶ", "мкВ"])
def test_a_unit_is_read_however_it_is_spelt(read, unit):
    assert read(f"O1 ({unit}),O2\n{NUMBERS}", rate=100).channels[0].unit == "µV"
