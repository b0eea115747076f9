"""Where ``concilia`` and ``python -m concilia`` start. Nothing else is imported until Ctrl-C is seen to."""

import signal
import sys

INTERRUPTED = 130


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
        from concilia.cli.main import main

        return main()
    except BaseException:
        if pressed:
            return INTERRUPTED
        raise


if __name__ == "__main__":
    sys.exit(run())
