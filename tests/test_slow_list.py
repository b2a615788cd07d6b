from pathlib import Path

TESTS = Path(__file__).parent


def test_every_test_that_is_listed_as_slow_exists():
    lines = (TESTS / "slow.txt").read_text(encoding="utf-8").splitlines()
    listed = [line.split("::") for line in lines if not line.startswith("#")]
    assert listed
    assert [name for file, name in listed if f"def {name}(" not in (TESTS / file).read_text(encoding="utf-8")] == []
