"""Builds each C file in `_native` as its own stable-ABI extension module."""

from pathlib import Path

from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

NATIVE = Path("src/noisetap/_native")

# wheels/build.py compiles these too.
EXTENSIONS = [
    Extension(
        f"noisetap._native.{source.stem}",
        sources=[source.as_posix()],
        depends=[header.as_posix() for header in sorted(NATIVE.glob("*.h"))],
        define_macros=[("Py_LIMITED_API", "0x030B0000")],
        py_limited_api=True,
        # Fused multiply-add would make results differ between processors.
        extra_compile_args=["-std=c11", "-O3", "-ffp-contract=off", "-Wall", "-Wextra"],
        libraries=["m"],
    )
    for source in sorted(NATIVE.glob("*.c"))
]


class BuildKernels(build_ext):
    def build_extensions(self) -> None:
        if self.compiler.compiler_type == "msvc":
            raise SystemExit(
                "noisetap's kernels need GCC or Clang; on Windows, install the wheel that "
                "`make wheels` builds on Linux or in WSL"
            )
        # Set here, because pip's build drops this from the options of `setup`.
        self.parallel = self.parallel or True
        super().build_extensions()


if __name__ == "__main__":
    setup(
        ext_modules=EXTENSIONS,
        cmdclass={"build_ext": BuildKernels},
        options={"bdist_wheel": {"py_limited_api": "cp311"}},
    )
