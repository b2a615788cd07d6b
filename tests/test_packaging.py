import subprocess
import sys
import zipfile
from pathlib import Path

ROOT = Path(__file__).parents[1]


def test_the_wheel_holds_every_file_of_the_core_and_its_plugins(tmp_path):
    build = [sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", tmp_path, ROOT]
    subprocess.run(build, check=True, capture_output=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        shipped = {name for name in wheel.namelist() if ".dist-info/" not in name}
    sources = {
        file.relative_to(package.parent).as_posix()
        for package in [ROOT / "scdkit", *(ROOT / "plugins").glob("scdkit_*")]
        for file in package.rglob("*")
        if file.is_file() and "__pycache__" not in file.parts
    }
    assert shipped == sources
