"""Where ``concilia`` and ``python -m concilia`` start. Nothing else is imported until Ctrl-C is seen to."""

import gc
import signal
import sys

INTERRUPTED = 130
_YOUNG_COLLECTIONS = 1000  # between full ones
_LARGE_BLOCK = 31 * 2**20


def run() -> int:
    """Ctrl-C ends the command quietly at any moment, even if a library that is loading makes it an error."""
    pressed = False

    def interrupt(number: int, frame: object) -> None:
        nonlocal pressed
        pressed = True
        raise KeyboardInterrupt

    try:
        if signal.getsignal(signal.SIGINT) is signal.default_int_handler:  # a background job ignores it
            signal.signal(signal.SIGINT, interrupt)
        # Loading the libraries makes many objects and no garbage. Searching them all for it, time and
        # again and once more at the exit, takes a tenth of a short run.
        gc.set_threshold(*gc.get_threshold()[:2], _YOUNG_COLLECTIONS)
        # Once it has freed a block this large, glibc reuses the memory of smaller arrays. Until then it
        # asks the system for each of them anew.
        bytes(_LARGE_BLOCK)
        from concilia.cli.main import main

        code = main()
        gc.freeze()
        return code
    except BaseException:
        if pressed:
            return INTERRUPTED
        raise


if __name__ == "__main__":
    sys.exit(run())
