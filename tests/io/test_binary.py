import pickle
from pathlib import Path

import h5py
import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy.io import savemat

import mis_dist as md

X = (np.arange(24) + 1j * np.arange(24)[::-1]).reshape(2, 3, 4)


def compound(names, dtype, A=X):
    out = np.empty(A.shape, [(name, dtype) for name in names])
    for name in names:
        out[name] = A.real if name.startswith("r") else A.imag
    return out


def hdf5(path, **datasets):
    with h5py.File(path, "w") as file:
        file.update(datasets)


def mat73(path):
    with h5py.File(path, "w", userblock_size=512) as file:
        file["X"], file["note"] = compound(("real", "imag"), "f8", X.T), np.ones((5, 1), "u2")
        file["X"].attrs["MATLAB_class"], file["note"].attrs["MATLAB_class"] = np.bytes_("double"), np.bytes_("char")
    with open(path, "rb+") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")


WRITERS = {
    "a.npy": lambda path: np.save(path, X),
    "fortran.npy": lambda path: np.save(path, np.asfortranarray(X, ">c8")),
    "a.npz": lambda path: np.savez_compressed(path, X=X, N=2, note="text"),
    "v5.mat": lambda path: savemat(path, {"X": X, "note": "text", "N": 2}),
    "v7.mat": lambda path: savemat(path, {"N": 2, "X": X}, do_compression=True),
    "v73.mat": mat73,
    "native.h5": lambda path: hdf5(path, X=X),
    **{
        f"{names[0]}_{dtype[1:]}.h5": lambda path, names=names, dtype=dtype: hdf5(path, X=compound(names, dtype))
        for names in (("r", "i"), ("real", "imag"), ("imag", "real"))
        for dtype in ("<f2", ">f4", "<f8", "<i2")
    },
}


@pytest.mark.parametrize("name", WRITERS)
def test_formats_whole_and_truncated(name):
    WRITERS[name](name)
    assert_array_equal(md.read_array(name), X)
    assert_array_equal(md.read_array(Path(name), batch_axis="last")[3], X[:, :, 3])
    whole = Path(name).read_bytes()
    for length in (0, 20, len(whole) // 2, len(whole) - 9):
        Path(name).write_bytes(whole[:length])
        with pytest.raises(ValueError, match=r"truncated|is not"):
            md.read_array(name)


def test_choosing_a_variable():
    hdf5("a:b.h5", **{"run/X": X, "v": X[0, 0]})
    assert_array_equal(md.read_array("a:b.h5:/run/X"), X)
    with pytest.raises(ValueError, match=r"several arrays: run/X \(2 x 3 x 4\), v \(4\)"):
        md.read_array("a:b.h5")
    with pytest.raises(ValueError, match=r"no variable 'w'; it holds run/X"):
        md.read_array("a:b.h5:w")
    with pytest.raises(FileNotFoundError, match="does not exist"):
        md.read_array("absent.mat:X")


class Touch:
    def __reduce__(self):
        return Path.touch, (Path("unpickled"),)


def test_nothing_is_unpickled():
    objects = np.array([Touch(), Touch()], object)
    np.save("a.npy", objects)
    np.savez("a.npz", X=objects)
    Path("b.npy").write_bytes(pickle.dumps(Touch()))
    for source, message in (("a.npy", "pickled"), ("a.npz:X", "pickled"), ("b.npy", "not a numpy file")):
        with pytest.raises(ValueError, match=message):
            md.read_array(source)
    assert not Path("unpickled").exists()


def test_size_limits_are_checked_before_reading():
    with h5py.File("huge.h5", "w") as file:
        file.create_dataset("X", (10**6, 10**6), complex, chunks=(10, 10))
    with open("huge.csv", "wb") as file:
        file.truncate(2**30)
    for name in ("huge.h5", "huge.csv"):
        with pytest.raises(ValueError, match="past the limit"):
            md.read_array(name)
