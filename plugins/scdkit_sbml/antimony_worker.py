"""A script: Antimony text on standard input, and as the last line of output a JSON object with "sbml" or "error"."""

import json
import sys
from contextlib import suppress


def main(memory: int) -> None:
    import antimony

    with suppress(ImportError, ValueError, OSError):  # not every system can limit a process's memory
        import resource

        resource.setrlimit(resource.RLIMIT_AS, (memory, memory))
    try:
        loaded = antimony.loadAntimonyString(sys.stdin.buffer.read().decode()) >= 0
        sbml = loaded and antimony.getSBMLString(antimony.getMainModuleName())
        answer = {"sbml": sbml} if sbml else {"error": antimony.getLastError() or "it gives no model"}
    except UnicodeDecodeError as error:  # the message quotes one byte of a longer character
        answer = {"error": error.object.decode(errors="replace") + " Only comments and quotes may go beyond ASCII."}
    print(f"\n{json.dumps(answer)}")


if __name__ == "__main__":
    main(int(sys.argv[1]))
