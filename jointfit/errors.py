"""The errors and the warning that jointfit raises on purpose."""


class JointfitError(Exception):
    """Base of every error whose message alone tells the user what to do."""


class InputError(JointfitError, ValueError):
    """A file, an argument or a configuration is wrong."""


class SolverError(JointfitError, RuntimeError):
    """The foreground fit failed, so there is no number to report."""


class ModelError(JointfitError, RuntimeError):
    """A model raised or gave a non-finite value; the message has the parameters."""


class SamplerError(JointfitError, RuntimeError):
    """A sampler, or MPI, is missing or could not finish."""


class StorageError(JointfitError, RuntimeError):
    """A stored run is locked, damaged, unwritable or holds a different problem."""


class JointfitWarning(UserWarning):
    """The input is usable but probably not what was meant."""
