"""Install Concilia as its users do, and run every bundled example by the commands that it prints.

The environment is clean, has no extras and lies outside the checkout. Its path has spaces and accents,
and its console is not UTF-8. The wheel is built from the source archive, so both are checked; give a
requirement, such as git+file:///path/to/checkout, to install that instead.
"""

import os
import re
import subprocess
import sys
import tempfile
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
CONSOLE = "cp850"
DESTINATION = "mi población"


class CheckError(Exception):
    """A command failed, or did nothing."""


def run(command: str | list[str | Path], folder: Path, environment: dict[str, str] | None = None) -> str:
    """Return a command's standard output; if it fails, raise with all that it said."""
    done = subprocess.run(
        command,
        cwd=folder,
        env=environment,
        shell=isinstance(command, str),
        capture_output=True,
        encoding=CONSOLE,
        timeout=1800,
    )
    if done.returncode:
        raise CheckError(f"{command}\nexited with {done.returncode}:\n{done.stdout}{done.stderr}")
    return done.stdout


def install(home: Path, requirement: str | None) -> dict[str, str]:
    """Install into a new environment, and return the variables of a console that uses it."""
    if requirement is None:
        run([sys.executable, "-m", "build", "--outdir", home / "dist", ROOT], home)
        requirement = str(next((home / "dist").glob("*.whl")))
    venv.create(home / "entorno", with_pip=True)
    scripts = home / "entorno" / ("Scripts" if sys.platform == "win32" else "bin")
    run([scripts / "python", "-m", "pip", "install", requirement], home)
    environment = {name: value for name, value in os.environ.items() if not name.startswith("PYTHON")}
    return environment | {
        "PATH": f"{scripts}{os.pathsep}{os.environ['PATH']}",
        "PYTHONIOENCODING": CONSOLE,
        # Linux reads a file as UTF-8 unasked, and Windows does not: make any such reliance an error.
        "PYTHONWARNDEFAULTENCODING": "1",
        "PYTHONWARNINGS": "error::EncodingWarning:__main__," + ",".join(_own_modules()),
    }


def _own_modules() -> list[str]:
    paths = (ROOT / "src").rglob("*.py")
    names = (".".join(path.relative_to(ROOT / "src").with_suffix("").parts) for path in paths)
    return [f"error::EncodingWarning:{name}" for name in names]


def check_spanish(home: Path, environment: dict[str, str]) -> None:
    """The catalogue is in the wheel, and an error comes in its words."""
    said = {}
    for lang in ("en", "es"):
        done = subprocess.run(
            f"concilia check absent.toml --lang {lang}",
            cwd=home,
            env=environment,
            shell=True,
            capture_output=True,
            encoding=CONSOLE,
            timeout=300,
        )
        said[lang] = done.stderr if done.returncode == 2 else ""
    if said["es"] == said["en"] or not re.match(r"absent\.toml: no (se|existe)\b", said["es"]):
        sys.exit(f"The installed package does not say in Spanish that a file is absent:\n{said['es']}")
    print("spoke Spanish", flush=True)


def check(home: Path, environment: dict[str, str]) -> None:
    check_spanish(home, environment)
    listing = run("concilia example", home, environment)
    if listing != run([sys.executable, "-m", "concilia", "example"], ROOT, environment):
        sys.exit(f"The installed package lists other examples than the checkout:\n{listing}")
    failed = []
    for name in (line.split()[0] for line in listing.splitlines()):
        try:
            run_example(name, home / name, environment)
            print(f"ran {name}", flush=True)
        except CheckError as error:
            print(f"FAILED {name}: {error}", flush=True)
            failed.append(name)
    if failed:
        sys.exit(f"Examples that failed: {', '.join(failed)}")


def run_example(name: str, folder: Path, environment: dict[str, str]) -> None:
    folder.mkdir()
    commands = run(f'concilia example {name} "{DESTINATION}"', folder, environment).splitlines()
    copied = set(folder.rglob("*"))
    printed = run(" && ".join(commands), folder, environment)
    if not printed and set(folder.rglob("*")) == copied:
        raise CheckError(f"{commands} printed nothing and wrote nothing.")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory(prefix="Año de conciliación ") as scratch:
        check(Path(scratch), install(Path(scratch), sys.argv[1] if sys.argv[1:] else None))
