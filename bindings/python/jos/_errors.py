"""What the package raises."""


class Error(Exception):
    """The base of the errors of jos. The message names the cause and the way out."""


class InputError(Error, ValueError):
    """Bad arguments or data. The same call will fail again."""


class RunError(Error, RuntimeError):
    """The run failed: a peer, the network or a disk. The same call may succeed later."""
