import pytest
from hypothesis import given
from hypothesis import strategies as st

from drivers.channels import Channel, find_channel, microvolts_per, standard_unit, unique_names
from drivers.errors import InputError


@pytest.mark.parametrize("spelling", ["uV", "µV", "μV", "UV", "microvolts", "Micro-Volts", " [uV] "])
def test_microvolts_are_known_however_spelt(spelling):
    assert (standard_unit(spelling), microvolts_per(spelling)) == ("µV", 1)


def test_other_units_are_scaled_if_they_are_voltages_and_else_kept():
    assert [microvolts_per(unit) for unit in ("Volts", "mV", "nV", "counts", "")] == [1e6, 1e3, 1e-3, None, None]
    assert standard_unit(" DegC ") == "DegC"


@pytest.mark.parametrize(
    ("labels", "names"),
    [
        (["O1..", " O2 ", "Cz", "extra"], ["O1", "O2", "Cz"]),
        (["O1", ""], ["O1", "ch2", "ch3"]),
        (["O1", "O1", "O2"], ["O1", "O1#2", "O2"]),
        (["microvolts"] * 3, ["ch1", "ch2", "ch3"]),
    ],
)
def test_labels_become_usable_names(labels, names):
    assert unique_names(labels, 3) == names


@given(st.lists(st.sampled_from(["", "a", "a.", "A", "a#2", "ch1", "ch2", "2"]), max_size=8), st.integers(1, 8))
def test_every_channel_can_be_found_by_its_name(labels, count):
    names = unique_names(labels, count)
    assert [find_channel(name, names) for name in names] == list(range(count))


@pytest.mark.parametrize("label", ["O1", "o1", "O1..", "EEG O1", "EEG O1-REF"])
def test_names_match_whatever_their_case_padding_or_prefix(label):
    assert find_channel("O1", ["O2", label]) == find_channel(label, ["O2", "O1"]) == 1


def test_old_temporal_names_and_numbers_find_their_channel():
    assert [find_channel(wanted, ["Cz", "P8"]) for wanted in ("T6", 2, "2")] == [1, 1, 1]


@pytest.mark.parametrize(
    ("wanted", "message"), [("Czz", "Did you mean 'Cz'"), ("o1", "could mean"), (0, "from 1 to 3")]
)
def test_a_channel_that_cannot_be_found_gets_advice(wanted, message):
    with pytest.raises(InputError, match=message):
        find_channel(wanted, ["Cz", "O1", "EEG O1"])


def test_only_a_name_or_type_that_says_so_makes_a_channel_other_than_brain():
    assert all(channel.is_brain for channel in (Channel("O1"), Channel("Right AUX"), Channel("ch1", kind="AUX")))
    others = (Channel("EOG horizontal"), Channel("ECG2"), Channel("STI 014"), Channel("ch1", kind="EMG"))
    assert not any(channel.is_brain for channel in others)


def test_a_leading_zero_is_never_a_channel_number():
    with pytest.raises(InputError, match="Did you mean 'EEG O1-REF', with the letter O"):
        find_channel("01", ["Fp1", "EEG O1-REF"])
    with pytest.raises(InputError, match="drop the leading zero"):
        find_channel("02", ["Fp1", "O1"])
    assert find_channel("01", ["O1", "01"]) == 1
