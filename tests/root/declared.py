"""What a C header or a Fortran file declares, as GCC and gfortran understand it."""

import gzip
import re
import subprocess
import tempfile
from pathlib import Path


def compile_c(include, source, *flags):
    command = ["gcc", "-x", "c", "-", f"-I{include}", *flags]
    return subprocess.run(command, input=source, text=True, stdout=subprocess.PIPE, check=True).stdout


def c_functions(include, header, *flags):
    """The prototype of each function, by name."""
    with tempfile.NamedTemporaryFile("r") as listing:
        compile_c(include, f"#include <{header}>", "-fsyntax-only", "-aux-info", listing.name, *flags)
        lines = [line.split("*/ ")[1].strip() for line in listing if "*/ extern" in line and "/usr/" not in line[:8]]
    return {re.search(r"(\w+) \(", line)[1]: line for line in lines}


def c_macros(include, header, *flags):
    lines = compile_c(include, f"#include <{header}>", "-E", "-dM", *flags).splitlines()
    return dict(re.match(r"#define (\w+)(.*)", line).groups() for line in lines)


def c_types(include, header, *flags):
    """The names of the types, and those of the enumerators."""
    text = compile_c(include, f"#include <{header}>", "-E", "-P", *flags)
    bodies = re.findall(r"\benum\b[^{;()]*\{([^}]*)\}", text)
    enumerators = {item.split("=")[0].strip() for body in bodies for item in body.split(",")} - {""}
    types = set()
    for typedef in re.findall(r"\btypedef\b([^;]*);", re.sub(r"\{[^{}]*\}", "", text)):
        types.update(re.findall(r"\(\s*\*\s*(\w+)\s*\)", typedef) or re.findall(r"(\w+)\s*(?:,|$)", typedef))
    return types, enumerators


def parse(text):
    stack = [[]]
    for token in re.findall(r"'[^']*'|[()]|[^\s()]+", text):
        if token == "(":
            stack.append([])
        elif token == ")":
            done = stack.pop()
            stack[-1].append(done)
        else:
            stack[-1].append(token.strip("'"))
    return stack[0]


def module(path):
    """Each name in a compiled module, with a description that can be compared."""
    *_, generics, _, _, _, table, names = parse(gzip.decompress(path.read_bytes()).decode().split("\n", 1)[1])
    symbols = {table[at]: table[at + 1 : at + 6] for at in range(0, len(table), 6)}

    def kind(spec):
        return f"type({symbols[spec[1]][0].lower()})" if spec[0] == "DERIVED" else f"{spec[0]}({spec[1]})".lower()

    def rank(shape):
        return int(shape[0]) if shape else 0

    def argument(number):
        name, _, _, _, (attributes, _, spec, *rest) = symbols[number]
        if "PROCEDURE" in attributes[0] or "EXTERNAL" in attributes:
            return name, "procedure", 0, ()
        marks = tuple(mark for mark in ("VALUE", "OPTIONAL", "POINTER") if mark in attributes)
        return name, kind(spec), rank(rest[3]), marks

    def describe(number):
        _, _, binding, _, (attributes, components, *rest) = symbols[number]
        if attributes[0] == "DERIVED":
            return "type", [(field[1], kind(field[2]), rank(field[3])) for field in components]
        spec, _, _, arguments, value = rest[:5]
        if attributes[0] == "PARAMETER":
            return "constant", kind(spec), value[3]
        if "SUBROUTINE" in attributes or "FUNCTION" in attributes:
            return "routine", kind(spec), binding, [argument(each) for each in arguments]
        return (attributes[0].lower(),)

    found = {names[at]: describe(names[at + 2]) for at in range(0, len(names), 3) if not names[at].startswith("_")}
    found.update(
        {name: ("generic", sorted(symbols[each][0].lower() for each in members)) for name, _, *members in generics}
    )
    return {name: what for name, what in found.items() if what != ("module",)}


def fortran(include, files, *flags):
    """The modules of some source files, by name. A file for inclusion is put into a module named after it."""
    with tempfile.TemporaryDirectory() as work:
        for file in files:
            source = Path(include, file)
            if file.endswith(".fi"):
                source = Path(work, "wrapper.f")
                lines = [f"module {file[:-3]}_fi", "use iso_c_binding, only: c_intptr_t", f"include '{file}'", "end"]
                source.write_text("".join(f"      {line}\n" for line in lines))
            subprocess.run(["gfortran", "-fsyntax-only", "-w", f"-I{include}", source, *flags], cwd=work, check=True)
        return {path.stem: module(path) for path in Path(work).glob("*.mod")}
