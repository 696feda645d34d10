"""The library's objects, from the command's arguments and files."""

import math
from argparse import Namespace

import numpy as np

from .._support.types import Array
from .._support.warn import warn
from ..distributions.mis import mis
from ..io.draws import load
from ..io.reader import Fits, batch_first, load_variable, read_fitting, split_source, variables_of
from ..problem.dimensions import Dimensions
from ..problem.model import Model
from ..problem.sample import MIS


def dimensions(args: Namespace, stored: Dimensions | None = None) -> Dimensions:
    given = {name: value for name in (*"NKMrt", "training") if (value := getattr(args, name)) is not None}
    known = {} if stored is None else stored.to_dict()
    if "training" in given:
        known.pop("K", None)
    known |= given
    if "N" not in known or not known.keys() & {"K", "training"}:
        raise ValueError("give the dimensions: -N, and -K (all snapshots) or --training (K - M)")
    return Dimensions(**known)


def signal_matrix(args: Namespace, words: list[str] | None) -> Array | None:
    """T_p from its eigenvalues or from a file."""
    if words is None:
        return None
    try:
        return np.array(words, float)
    except ValueError:
        if len(words) > 1:
            raise ValueError(f"T_p must be real eigenvalues or one file, got {' '.join(words)}") from None
    matrix = read_fitting(
        words[0], lambda shape: len(shape) <= 2 and math.prod(shape) > 1, "first", False, args.decimal
    )
    return matrix.ravel() if 1 in matrix.shape else matrix


def law(args: Namespace, dims: Dimensions) -> mis:
    return mis(dims, signal_matrix(args, args.T_p), sinr_db=args.sinr_db)


def stored_draws(args: Namespace) -> tuple[MIS, mis]:
    """The draws in a file, and the law that the flags claim for them. The file's own fills the gaps."""
    path, name = split_source(args.draws)
    if name is not None:
        raise ValueError(f"draws are two arrays, so give {path} and --variables A B")
    with variables_of(path, args.decimal) as variables:
        if "format_version" in variables:
            stored = load(path, None if args.size is None else slice(args.size))
            dims, own = dimensions(args, stored.dims), args.T_p is None and args.sinr_db is None
            return stored, mis(dims, stored.T_p) if own and dims.M == stored.M else law(args, dims)
        claimed = law(args, dimensions(args))
        names = args.variables[: 1 + (claimed.dims.q > 0 or args.variables[1] in variables)]
        arrays = [_draws(args, f"{path}:{n}", load_variable(path, variables, n), claimed.dims.M) for n in names]
    return MIS(arrays[0], arrays[1] if arrays[1:] else np.zeros_like(arrays[0])), claimed


def _draws(args: Namespace, source: str, array: Array, M: int) -> Array:
    if M == 1 and array.size == max(array.shape, default=1):
        return array.reshape(-1, 1, 1)[: args.size]
    T = batch_first(array, args.batch_axis)
    if T.shape[-2:] != (M, M):
        raise ValueError(f"{source} has the shape {array.shape}, but M={M}; {_axis_hint(args, 'M x M')}")
    return T.reshape(-1, M, M)[: args.size]


def _axis_hint(args: Namespace, matrix: str) -> str:
    if args.batch_axis == "first":
        return f"for MATLAB's {matrix} x trials use --batch-axis last"
    return f"for trials x {matrix} use --batch-axis first"


def _read(args: Namespace, source: str, role: str, fits: Fits) -> Array:
    iq = args.iq is not None and role in (args.iq or ["data"])
    return read_fitting(source, fits, args.batch_axis, iq, args.decimal)


def _subspace(args: Namespace, source: str, role: str) -> Array:
    def fits(shape: tuple[int, ...]) -> bool:
        return len(shape) <= 2 and math.prod(shape) > 1 and (shape[0] == 1 or shape[0] >= shape[-1])

    basis = _read(args, source, role, fits)
    if basis.dtype.kind != "c" and basis.ndim == 2 and basis.shape[1] == 2 < len(basis):
        warn(f"{source} is read as two real vectors; if its columns are I and Q, use --iq {role}", UserWarning)
    return basis


def _snapshots(args: Namespace, source: str, array: Array, N: int) -> Array:
    if array.ndim >= 2 and array.shape[-2] == N:
        return array
    hint = "channels go down the rows"
    if array.ndim > 2:
        hint = _axis_hint(args, "N x K")
    elif array.shape[-1:] == (N,):
        hint = "it looks transposed: channels go down the rows (in MATLAB use .' so as not to conjugate)"
    shape = array.shape[-2:] + array.shape[:-2] if args.batch_axis == "last" else array.shape
    raise ValueError(f"{source} has the shape {shape}, but the steering vector has N={N} channels; {hint}")


def _joined(args: Namespace, N: int) -> tuple[Array, int]:
    """Separate primary and training data side by side, and the number of primary snapshots."""
    training = _snapshots(args, args.training, _read(args, args.training, "data", _is_data(N)), N)
    primary = _read(args, args.data, "data", lambda shape: N in shape and shape != training.shape)
    if primary.size == N == max(primary.shape, default=1):
        primary = primary.reshape(N, 1)
    elif primary.ndim == 2 and training.ndim == 3 and args.M in (None, 1):  # one snapshot a trial
        primary = (primary.T if args.batch_axis == "last" else primary)[..., None]
    primary = _snapshots(args, args.data, primary, N)
    if args.M not in (None, primary.shape[-1]):
        raise ValueError(f"{args.data} has {primary.shape[-1]} primary snapshots, but -M is {args.M}")
    if training.ndim > 2 and primary.shape[:-2] != training.shape[:-2]:
        raise ValueError(
            f"{args.data} has the trials {primary.shape[:-2]}, but {args.training} has {training.shape[:-2]}"
        )
    training = np.broadcast_to(training, primary.shape[:-2] + training.shape[-2:])
    return np.concatenate([primary, training], axis=-1), primary.shape[-1]


def _is_data(N: int) -> Fits:
    return lambda shape: len(shape) >= 2 and N in shape and math.prod(shape) >= N * N


def data_and_model(args: Namespace) -> tuple[Array, Model]:
    A_r = _subspace(args, args.steering, "steering")
    A_t = None if args.interference is None else _subspace(args, args.interference, "interference")
    N = max(A_r.shape, default=1)  # Model refuses a transposed subspace
    if args.training is None:
        X, M = _snapshots(args, args.data, _read(args, args.data, "data", _is_data(N)), N), args.M
    elif args.C is None:
        X, M = _joined(args, N)
    else:
        raise ValueError("-C spans all the snapshots, so give them in one file, without --training")
    if X.dtype.kind != "c":
        warn(f"{args.data} is real; if its columns are I, Q, I, Q, ... use --iq", UserWarning)
    K, C = X.shape[-1], None
    if args.C is not None:
        C = _read(args, args.C, "C", lambda shape: len(shape) <= 2 and K in shape and shape != X.shape)
        C = C.reshape(1, K) if C.size == K else C
    return X, Model(A_r, A_t, C, K=K, M=M)
