import errno
from types import SimpleNamespace
from unittest import mock

import pytest
import serial

from drivers.errors import DeviceError, InputError
from drivers.stimulators import ports, serial_led, serial_port
from drivers.stimulators.serial_port import SerialPort
from tests.support.board import stepped_board
from tests.support.cable import Cable
from tests.support.waiting import wait_for


def port(device, description="n/a", vid=None, pid=None, serial_number=None):
    return SimpleNamespace(device=device, description=description, vid=vid, pid=pid, serial_number=serial_number)


BUILT_IN = port("built-in")
UNO = port("uno", "Arduino Uno", 0x2341, 0x0043)
CLONE = port("clone", "USB Serial", 0x1A86, 0x7523)
MODEM = port("modem", "LTE", 0x12D1, 0x1506)


@pytest.fixture
def attached(monkeypatch):
    attached = []
    monkeypatch.setattr(ports, "comports", lambda: attached)
    return attached


def test_listing_puts_arduinos_first_and_opens_nothing(attached):
    attached += [BUILT_IN, MODEM, UNO, CLONE]
    with mock.patch.object(serial.Serial, "open", side_effect=AssertionError):
        listed = [(port.device, port.description, port.likely_arduino) for port in ports.list_ports()]
    assert listed == [
        ("clone", "USB Serial", True),
        ("uno", "Arduino Uno", True),
        ("built-in", "", False),
        ("modem", "LTE", False),
    ]


def test_auto_takes_the_only_likely_port(attached):
    with stepped_board() as board, mock.patch.object(serial_led, "sleep", board.run):
        attached += [BUILT_IN, port(board.port, "Arduino Uno", 0x2341, 0x0043), MODEM]
        led = serial_led.SerialLed("auto")
        led.clock = board.clock
        led.open()
        assert led.describe()["port"] == board.port
        led.close()


@pytest.mark.parametrize(
    ("present", "words"),
    [
        ([], "No serial port looks.*No serial ports were found"),
        ([BUILT_IN, MODEM], r"No serial port looks.*built-in, modem \(LTE\)"),
        ([UNO, CLONE], r"Several.*serial:PORT.*clone \(USB Serial\), uno \(Arduino Uno\)"),
    ],
)
def test_auto_refuses_to_guess_and_lists_the_ports(attached, present, words):
    attached += present
    with pytest.raises(InputError, match=words):
        serial_led.SerialLed("auto").open()


@pytest.mark.parametrize("name", ["", "notes.txt"])
def test_a_file_or_folder_is_no_port_and_is_left_alone(tmp_path, name):
    (tmp_path / "notes.txt").write_text("mine")
    with pytest.raises(InputError, match="is not a serial port"):
        SerialPort(str(tmp_path / name), 115_200)
    assert (tmp_path / "notes.txt").read_text() == "mine"


def test_a_refused_permission_names_the_remedy():
    denied = mock.patch("os.open", side_effect=PermissionError(errno.EACCES, "denied"))  # root is never refused
    with Cable() as cable, denied, pytest.raises(DeviceError, match=r"no permission.*dialout"):
        SerialPort(cable.port, 115_200)


def test_low_latency_is_asked_for_and_may_be_refused():
    with Cable() as cable:
        plain = SerialPort(cable.port, 115_200)
        plain.close()
        with mock.patch.object(serial.Serial, "set_low_latency_mode") as ask:
            ftdi = SerialPort(cable.port, 115_200)
        ftdi.close()
    ask.assert_called_once_with(True)
    assert (plain.low_latency, ftdi.low_latency) == (False, True)


def test_another_device_that_takes_the_ports_name_is_not_opened(attached, monkeypatch):
    monkeypatch.setattr(serial_port, "REOPEN_INTERVAL", 0.001)
    with Cable() as cable, mock.patch.object(serial_port, "usb_identity", wraps=ports.usb_identity) as looks:
        attached.append(port(cable.port, "Uno", 0x2341, 0x0043, "ours"))
        ours = SerialPort(cable.port, 115_200)
        cable.unplug()
        assert not ours.write(b"x")
        attached[0].serial_number = "theirs"
        looks.reset_mock()
        wait_for(lambda: looks.call_count > 1, "a look at the port")
        cable.plug()
        looks.reset_mock()
        wait_for(lambda: looks.call_count > 3, "more looks at the port")
        assert not cable.in_use
        attached[0].serial_number = "ours"
        wait_for(lambda: ours.connected, "the port to reopen")
        ours.close()
