"""Builds the sdist and the three wheels into dist/.

Each wheel is the same Python code, with the kernels from one of Debian's compilers. The stable ABI
lets this Python's headers serve for all.
"""

import os
import re
import runpy
import shutil
import subprocess
import sys
import sysconfig
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from setuptools import Extension

DIST = Path("dist")
WINDOWS = "x86_64-w64-mingw32"
PLATFORMS = {
    "x86_64-linux-gnu": "linux_x86_64",
    "aarch64-linux-gnu": "linux_aarch64",
    WINDOWS: "win_amd64",
}
PACKAGES = "gcc-aarch64-linux-gnu libc6-dev-arm64-cross gcc-mingw-w64-x86-64-win32"


def run(*command: str | Path) -> str:
    # auditwheel looks for patchelf on the PATH.
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    done = subprocess.run(command, capture_output=True, text=True, env=os.environ | {"PATH": path})
    if done.returncode:
        sys.exit(f"{done.stdout}{done.stderr}{command[0]} failed")
    return done.stdout


def python(*arguments: str | Path) -> None:
    run(sys.executable, "-m", *arguments)


def import_library(kernel: Path) -> Path:
    """Tells the linker that the kernel's Python functions are in python3.dll."""
    names = re.findall(r"__imp_(_?Py\w+)", run(f"{WINDOWS}-nm", "--undefined-only", kernel))
    exports, library = kernel.with_suffix(".def"), kernel.with_suffix(".a")
    exports.write_text("\n".join(["LIBRARY python3.dll", "EXPORTS", *names, ""]))
    run(f"{WINDOWS}-dlltool", "--input-def", exports, "--output-lib", library)
    return library


def compile_kernel(extension: Extension, target: str, headers: Path, tree: Path) -> None:
    compiler, kernel = f"{target}-gcc", tree.with_name(f"{extension.name}.o")
    macros = [f"-D{name}={value}" for name, value in extension.define_macros]
    flags = [*macros, *extension.extra_compile_args, "-DNDEBUG", "-fwrapv", "-fPIC", f"-I{headers}"]
    run(compiler, *flags, "-c", *extension.sources, "-o", kernel)
    # auditwheel knows a kernel's C library only if the kernel names it.
    ending, libraries = ".abi3.so", ["-Wl,--no-as-needed", "-lm"]
    if target == WINDOWS:
        ending, libraries = ".pyd", [str(import_library(kernel)), "-static-libgcc"]
    module = tree.joinpath(*extension.name.split(".")).with_suffix(ending)
    run(compiler, "-shared", "-s", kernel, *libraries, "-o", module)


def wheel_without_kernels(sdist: Path, scratch: Path) -> Path:
    shutil.unpack_archive(sdist, scratch)
    project = scratch / sdist.name.removesuffix(".tar.gz")
    (project / "setup.py").unlink()
    python("build", "--no-isolation", "--wheel", "--outdir", scratch, project)
    return next(scratch.glob("*.whl"))


def add_kernels(bare: Path, target: str, headers: Path, folder: Path) -> Path:
    python("wheel", "unpack", bare, "--dest", folder)
    [tree] = folder.iterdir()
    extensions = runpy.run_path("setup.py")["EXTENSIONS"]
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        list(pool.map(lambda each: compile_kernel(each, target, headers, tree), extensions))
    [tags] = tree.glob("*.dist-info/WHEEL")
    text = tags.read_text().replace("Purelib: true", "Purelib: false")
    tags.write_text(text.replace("py3-none-any", f"cp311-abi3-{PLATFORMS[target]}"))
    python("wheel", "pack", tree, "--dest-dir", folder)
    return next(folder.glob("*.whl"))


def main() -> None:
    if not all(shutil.which(f"{target}-gcc") for target in PLATFORMS):
        sys.exit(f"the cross compilers are missing; on x86-64 Debian, run: apt install {PACKAGES}")
    shutil.rmtree(DIST, ignore_errors=True)
    python("build", "--no-isolation", "--sdist", "--outdir", DIST, ".")
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        bare = wheel_without_kernels(next(DIST.iterdir()), scratch)
        headers = shutil.copytree(sysconfig.get_paths()["include"], scratch / "include")
        shutil.copy(Path(__file__).with_name("pyconfig.h"), headers)
        for target in PLATFORMS:
            wheel = add_kernels(bare, target, headers, scratch / target)
            if target == WINDOWS:
                shutil.copy(wheel, DIST)
            else:
                python("auditwheel", "repair", "--wheel-dir", DIST, wheel)
    print(*sorted(DIST.iterdir()), sep="\n")


if __name__ == "__main__":
    main()
