"""The public recordings as (samples, channels) of brain signal and a rate, read without our own readers."""

import functools

import numpy as np


def _edf(path):
    import edfio

    signals = [s for s in edfio.read_edf(path).signals if not s.label.startswith("ECG")]
    return np.column_stack([s.data for s in signals]), signals[0].sampling_frequency


def _fif(path):
    import mne

    raw = mne.io.read_raw_fif(path, verbose="error")
    return raw.get_data(picks="eeg").T, raw.info["sfreq"]


def _misleep(path):
    from scipy.io import loadmat

    struct = next(v for k, v in loadmat(path, simplify_cells=True).items() if not k.startswith("__"))
    return np.column_stack([v for k, v in struct.items() if k.startswith("EEG")]), 305


def _column(rate):
    return lambda path: (np.load(path).reshape(-1, 1), rate)


def _table(rate, columns, **options):
    return lambda path: (np.loadtxt(path, delimiter=",", usecols=columns, **options), rate)


RECORDINGS = {
    "eyes open": ("alpha_theta/eegmmidb/S003R01.edf", _edf),
    "eyes closed": ("alpha_theta/eegmmidb/S003R02.edf", _edf),
    **{f"arithmetic {s}_{part}": (f"arithmetic/Subject0{s}_{part}.edf", _edf) for s in range(3) for part in (1, 2)},
    **{f"photic {s}": (f"photic/ssvep_exo/subject{s:02}_raw.fif", _fif) for s in (3, 6, 12)},
    "photic muse": ("photic/muse_ssvep/data_2017-09-14-21.20.04.csv", _table(256, range(1, 6), skiprows=1)),
    "blinks and clenches": (
        "formats/openbci/OpenBCI_GUI-v6-blinks-jawClench-alpha.txt",
        _table(250, range(1, 9), skiprows=5),
    ),
    "rat": ("alpha_theta/neurodsp/sample_data_2.npy", _column(1000)),
    "mouse sleep": ("sleep/mouse_chenlab/downsampEEG_Acq4_hr0.npy", _column(200)),
    "mouse theta": ("sleep/mouse_misleep/10mins_example_mat.mat", _misleep),
}
O1 = 60  # its column with eyes open and closed


@functools.cache
def recording(data, name):
    path, read = RECORDINGS[name]
    signal, rate = read(data / path)
    signal = np.ascontiguousarray(signal, dtype=float)
    signal.flags.writeable = False
    return signal, rate
