"""Builds each C file in `_native` as its own stable-ABI extension module."""

from pathlib import Path

from setuptools import Extension, setup

NATIVE = Path("src/noisetap/_native")

setup(
    ext_modules=[
        Extension(
            f"noisetap._native.{source.stem}",
            sources=[str(source)],
            depends=[str(header) for header in sorted(NATIVE.glob("*.h"))],
            define_macros=[("Py_LIMITED_API", "0x030B0000")],
            py_limited_api=True,
            # Fused multiply-add would make results differ between processors.
            extra_compile_args=["-std=c11", "-O3", "-ffp-contract=off", "-Wall", "-Wextra"],
            libraries=["m"],
        )
        for source in sorted(NATIVE.glob("*.c"))
    ],
    options={"bdist_wheel": {"py_limited_api": "cp311"}},
)
