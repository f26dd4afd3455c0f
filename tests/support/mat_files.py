"""MAT and BrainVision files for tests."""

import h5py
import numpy as np


def save_v73(path, variables):
    """As MATLAB lays them out: dicts are structs, lists are cells, and tuples of dicts are arrays of structs."""
    with h5py.File(path, "w", userblock_size=512) as file:
        refs = file.create_group("#refs#")

        def references(group, name, values):
            stored = [[put(refs, f"r{len(refs)}", value).ref] for value in values]
            return group.create_dataset(name, data=stored, dtype=h5py.ref_dtype)

        def put(group, name, value):
            if isinstance(value, dict | tuple):
                node, kind = group.create_group(name), "struct"
                for field in value if isinstance(value, dict) else value[0]:
                    if isinstance(value, dict):
                        put(node, field, value[field])
                    else:
                        references(node, field, [struct[field] for struct in value])
            elif isinstance(value, list):
                node, kind = references(group, name, value), "cell"
            elif isinstance(value, str):
                node, kind = group.create_dataset(name, data=np.array([[ord(c)] for c in value], "u2")), "char"
            else:
                node, kind = group.create_dataset(name, data=np.atleast_2d(value).T, compression="gzip"), "double"
            node.attrs["MATLAB_class"] = np.bytes_(kind)
            return node

        for name, value in variables.items():
            put(file, name, value)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


def save_v7(path, variables, compress=True):
    import scipy.io

    def converted(value):
        if isinstance(value, dict):
            return {key: converted(inner) for key, inner in value.items()}
        if isinstance(value, tuple):
            return np.array([tuple(struct.values()) for struct in value], [(field, object) for field in value[0]])
        if isinstance(value, list):
            cells = np.empty(len(value), object)
            for index, inner in enumerate(value):
                cells[index] = converted(inner)
            return cells
        return value

    scipy.io.savemat(path, converted(variables), appendmat=False, do_compression=compress)


def save_brainvision(path, counts, binary="INT_16", orientation="MULTIPLEXED", encoding="utf-8"):
    """Two channels: 0.1 µV and 0.5 mV a count, at 500 Hz."""
    values = counts if orientation == "MULTIPLEXED" else counts.T
    if binary:
        dtype = {"INT_16": "<i2", "INT_32": "<i4", "IEEE_FLOAT_32": "<f4"}[binary]
        path.with_suffix(".eeg").write_bytes(values.astype(dtype).tobytes())
    else:
        np.savetxt(path.with_suffix(".eeg"), values, "%d")
    common = f"[Common Infos]\nCodepage={'UTF-8' if 'utf' in encoding else 'ANSI'}\nDataFile={path.stem}.eeg\n"
    header = (
        f"Brain Vision Data Exchange Header File Version 1.0\n; a comment\n\n{common}MarkerFile={path.stem}.vmrk\n"
        f"DataFormat={'BINARY' if binary else 'ASCII'}\nDataOrientation={orientation}\nNumberOfChannels=2\n"
        f"DataPoints={len(counts)}\nSamplingInterval=2000\n\n[Binary Infos]\nBinaryFormat={binary}\n\n"
        "[ASCII Infos]\nDecimalSymbol=.\nSkipLines=0\n\n[Channel Infos]\nCh1=O1,,0.1,µV\nCh2=ECG\\1 left,,0.5,mV\n"
    )
    markers = (
        f"Brain Vision Data Exchange Marker File, Version 1.0\n\n{common}\n[Marker Infos]\n"
        "Mk1=New Segment,,1,1,0,20240301120000000000\nMk2=Stimulus,S  1,51,1,0\nMk3=Comment,a\\1 b,101,50,0\n"
    )
    path.write_text(header, encoding, newline="\r\n")
    path.with_suffix(".vmrk").write_text(markers, encoding, newline="\r\n")
