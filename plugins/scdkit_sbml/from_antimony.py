"""Antimony text to SBML, in a process of its own: the library keeps global state, and expands modules without limit."""

import json
import re
import subprocess
import sys
from functools import lru_cache
from pathlib import Path

from scdkit import OptionError
from scdkit_sbml.text import MAX_BYTES

MAX_SECONDS = 30
MAX_MEMORY = 2_000_000_000

_WORKER = Path(__file__).with_name("antimony_worker.py")
# Some words are hidden from Antimony by a break, which is taken out of its answer.
_BREAK = "_x0scdkit0x_"
# It opens files only for this keyword. It sees none even in a comment, so nothing depends on how it splits tokens.
_WITHIN_IMPORT = re.compile(r"(?i)(?<=imp)(?=ort)")
# It reserves these for random draws, which a drift cannot have, while many models have a parameter gamma.
_DISTRIBUTION = re.compile(
    r"\b(gamma|normal|uniform|poisson|exponential|lognormal|binomial|cauchy|rayleigh|laplace|chisquare)\b(?!\s*\()"
)
_COMMENT_OR_QUOTE = re.compile(r'(?s:/\*.*?\*/)|(?:#|//).*|"[^"\n]*"')
_NUMBER_AND_NAME = re.compile(r"(?<![\w.])((?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?+)[ \t]*([A-Za-z_]\w*)")


@lru_cache(maxsize=8)
def to_sbml(text: str) -> str:
    if len(text) > MAX_BYTES:
        raise OptionError(f"A model may have {MAX_BYTES:,} characters; this has {len(text):,}.")
    if text.lstrip().startswith("<"):
        raise OptionError("The model is XML, not Antimony. Use sbml(path) for it.")
    disarmed = _DISTRIBUTION.sub(rf"\1{_BREAK}", _WITHIN_IMPORT.sub(_BREAK, text)) + "\n"
    command = [sys.executable, "-P", str(_WORKER), str(MAX_MEMORY)]
    try:
        done = subprocess.run(
            command, input=disarmed.encode(errors="replace"), capture_output=True, timeout=MAX_SECONDS, check=True
        )
    except (subprocess.TimeoutExpired, subprocess.CalledProcessError) as error:
        last_words = (error.stderr or b"").decode(errors="replace").strip().rpartition("\n")[2]
        raise OptionError(
            f"Antimony did not translate the model within its limits of {MAX_SECONDS} seconds and "
            f"{MAX_MEMORY / 1e9:g} GB. Is it nested very deeply? {last_words:.200}".strip()
        ) from None
    answer: dict[str, str] = json.loads(done.stdout.splitlines()[-1].decode().replace(_BREAK, ""))
    if "error" in answer:
        if imported := re.search(r"""(?im)(?:^|;)\s*(import\s*"[^"\n]*")""", text):
            raise OptionError(f"A model may not read another file: replace {imported[1]:.200} with that file's text.")
        _refuse_missing_product(text, answer["error"])
        detail = re.search(r"(?m)^ (\S.*)", answer["error"])  # libSBML quotes its whole rule before the case at hand
        raise OptionError(f"Antimony cannot read the model: {detail[1] if detail else answer['error'].strip():.400}")
    if len(answer["sbml"]) > MAX_BYTES:
        raise OptionError(f"With its modules written out, the model is past the limit of {MAX_BYTES:,} characters.")
    return answer["sbml"]


def _refuse_missing_product(text: str, error: str) -> None:
    """Antimony takes the R of `0.02 R` for the number's unit, and objects to that unit, at another line or none."""
    unknown = re.search(r"unknown unit definition: '(\w+)'", error.replace(_BREAK, ""))
    if not unknown and "unit" not in error:
        return
    code = _COMMENT_OR_QUOTE.sub(lambda found: "\n" * found[0].count("\n"), text)
    units = set(re.findall(r"\b(?:unit|has)\s+(\w+)", code))
    # Before an arrow or after it, a number is a stoichiometry.
    lines = [re.sub(r"(?<![^;])[^;]*[-=]>[^;]*", "", line) for line in code.split("\n")]
    symbols = {unknown[1]} if unknown else set(re.findall(r"\w+", _NUMBER_AND_NAME.sub("", code))) - units
    for line, formulas in enumerate(lines, 1):
        for found in _NUMBER_AND_NAME.finditer(formulas):
            if (name := found[2]) in symbols:
                raise OptionError(
                    f"Antimony cannot read line {line} of the model: in {found[0]!r:.80}, it takes {name:.60} for the "
                    f"number's unit. To multiply, write {found[1]:.30}*{name:.60}."
                )
