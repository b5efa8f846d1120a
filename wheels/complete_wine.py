"""Adds to a Python for Windows the two functions that its packages need and Wine 8 lacks.

Only the tests under Wine use this. It changes a line of pyserial, and no file of noisetap's.
"""

import subprocess
import sys
from pathlib import Path

# Rust's standard library calls this, and so pydantic does.
PROCESS_PRNG = """
unsigned char SystemFunction036(void *data, unsigned long size);
__declspec(dllexport) int ProcessPrng(void *data, unsigned long long size) {
    return SystemFunction036(data, size);
}
"""


def main(home: Path) -> None:
    library = str(home / "bcryptprimitives.dll")
    command = ["x86_64-w64-mingw32-gcc", "-shared", "-o", library, "-x", "c", "-", "-ladvapi32"]
    subprocess.run(command, input=PROCESS_PRNG, text=True, check=True)
    # pyserial looks this up as it is imported, and calls it only to word an error.
    listing = home / "Lib/site-packages/serial/tools/list_ports_windows.py"
    listing.write_text(listing.read_text().replace("32.CM_MapCrToWin32Err", "32.CM_Get_Version"))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
