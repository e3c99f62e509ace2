"""Prints the flash and RAM that a Thumb image needs, and fails if either is over its limit.

Usage: sizes.py LABEL IMAGE FLASH_LIMIT RAM_LIMIT
"""

import functools
import re
import subprocess
import sys


def tool(*command: str) -> str:
    return subprocess.run(command, check=True, capture_output=True, text=True).stdout


def deepest_stack(image: str) -> int:
    """The largest sum of stack frames along any chain of direct calls from reset."""
    frames: dict[str, int] = {}
    calls: dict[str, set[str]] = {}
    name = ""
    for line in tool("llvm-objdump", "-d", "--no-show-raw-insn", image).splitlines():
        if label := re.fullmatch(r"[0-9a-f]+ <([^$].*)>:", line):
            name = label[1]
            frames.setdefault(name, 0)
            calls.setdefault(name, set())
        elif push := re.search(r"\t(v?)push(?:\.w)?\t\{(.*)\}", line):
            frames[name] += (8 if push[1] else 4) * len(push[2].split(","))
        elif grow := re.search(r"\tsub(?:\.w|w)?\tsp, (?:sp, )?#(\w+)|\[sp, #-(\w+)\]!", line):
            frames[name] += int(grow[1] or grow[2], 0)
        elif call := re.search(r"\tb[a-z.]*\t0x[0-9a-f]+ <([^$][^+]*)>", line):
            calls[name] |= {call[1]} - {name}

    @functools.cache
    def depth(function: str) -> int:
        return frames[function] + max(map(depth, calls[function]), default=0)

    return depth("main") + frames.get("Reset", 0)


def main() -> None:
    label, image, flash_limit, ram_limit = sys.argv[1:]
    text, data, bss = map(int, tool("llvm-size", image).splitlines()[1].split()[:3])
    stack = deepest_stack(image)
    print(f"{label}: {text + data} bytes of flash; RAM: {data + bss} static, {stack} of stack")
    if text + data > int(flash_limit) or data + bss + stack > int(ram_limit):
        sys.exit(f"{label}: over the limit of {flash_limit} bytes of flash or {ram_limit} of RAM")


if __name__ == "__main__":
    main()
