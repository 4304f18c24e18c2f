"""Builds each example worker where it stands, as a user would, and only when it has changed."""

import fcntl
import hashlib
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

from tests.support import require

ROOT = Path(__file__).parents[2]


@dataclass(frozen=True)
class Recipe:
    needs: str
    run: tuple[str, ...]
    build: str = ""
    sources: str = ""
    product: str = ""


RECIPES = {
    "cpp": Recipe(
        needs="cmake make c++ pkg-config protoc grpc_cpp_plugin",
        run=("build/worker",),
        build="cmake -B build && cmake --build build",
        sources="CMakeLists.txt *.cpp *.h",
        product="build/worker",
    ),
    "go": Recipe(
        needs="go make protoc",
        run=("./worker",),
        build="make",
        sources="Makefile go.* *.go",
        product="worker",
    ),
    "java": Recipe(
        needs="mvn javac java",
        # The optimising compiler would take more time than these short runs do.
        run=("java", "-XX:TieredStopAtLevel=1", "-jar", "target/worker.jar"),
        build="mvn --batch-mode --quiet package",
        sources="pom.xml src/**/*.java",
        product="target/worker.jar",
    ),
    "node": Recipe(
        needs="npm node",
        run=("node", "worker.js"),
        build="npm install --no-audit --no-fund",
        sources="package.json",
        product="node_modules",
    ),
    "curl": Recipe(needs="bash curl jq awk", run=("./worker.sh",)),
    "matlab": Recipe(
        needs="octave-cli curl",
        run=("octave-cli", "--quiet", "--no-history", "--eval", "worker('{study}', {lease})"),
    ),
    "python": Recipe(needs="", run=(sys.executable, str(Path(__file__).with_name("beam.py")))),
}


def command(language, study, lease):
    """Returns what starts a worker, and the folder to start it in."""
    recipe, folder = RECIPES[language], ROOT / "client" / language
    for program in recipe.needs.split():
        require(program)
    if recipe.build:
        _build(recipe, folder)
    if language == "matlab":
        return [part.format(study=study, lease=lease) for part in recipe.run], folder
    return [*recipe.run, study, str(lease)], folder


def _build(recipe, folder):
    files = [file for pattern in recipe.sources.split() for file in folder.glob(pattern)]
    files += (ROOT / "proto/manyfront/v1").glob("*.proto")
    digest = hashlib.sha256(b"".join(file.read_bytes() for file in sorted(files))).hexdigest()
    stamp = ROOT / "build" / f"{folder.name}-worker.sha256"
    stamp.parent.mkdir(exist_ok=True)
    with stamp.open("a+") as built:
        fcntl.flock(built, fcntl.LOCK_EX)  # tests run in several processes
        built.seek(0)
        if built.read() == digest and (folder / recipe.product).exists():
            return
        built.truncate(0)
        done = subprocess.run(
            ["nice", "sh", "-c", recipe.build], cwd=folder, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stdout + done.stderr
        built.write(digest)
