import subprocess
import sys
import zipfile
from pathlib import Path

ROOT = Path(__file__).parents[1]


def test_the_wheel_holds_every_file_of_the_package_and_the_command(tmp_path):
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path]
    subprocess.run(build, cwd=ROOT, check=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        packed = {name for name in wheel.namelist() if ".dist-info/" not in name}
        [entry_points] = (wheel.read(n) for n in wheel.namelist() if n.endswith("entry_points.txt"))
    source = {
        path.relative_to(ROOT / "src").as_posix()
        for path in (ROOT / "src" / "tailwatch").rglob("*")
        if path.is_file() and "__pycache__" not in path.parts and not path.name.startswith(".")
    }
    assert any(name.endswith(".js") for name in source)
    assert packed == source
    assert b"tailwatch = tailwatch.cli:main" in entry_points
