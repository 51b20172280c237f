"""The R package's pages: its help files, and its vignettes, which are knitted if R is there."""

import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

PACKAGE = Path(__file__).parents[2] / "R"
NEEDED = 'invisible(lapply(c("generics", "ggplot2", "knitr", "reticulate"), loadNamespace))'
KNIT = """knitr::opts_chunk$set(error = FALSE, dpi = 144, fig.cap = "", fig.path = "{name}-")
invisible(knitr::knit(commandArgs(TRUE), "{name}.md", quiet = TRUE))"""
NO_OUTPUT = "This site was built without R, so the code on this page has no output."
# A macro of a help file, with an optional [link target], and the brace that opens its argument.
MACRO = re.compile(r"\\([a-zA-Z]+)(?:\[[^]]*\])?(?=\{)")
SECTIONS = (
    "description",
    "usage",
    "arguments",
    "format",
    "value",
    "source",
    "references",
    "examples",
)


def pages(folder: Path) -> dict[str, str]:
    """Knitting leaves the vignettes' plots in `folder`."""
    topics = [_topic(file.read_text("utf-8")) for file in sorted(PACKAGE.glob("man/*.Rd"))]
    found = {"r-reference.md": "\n\n".join(["# R reference", *topics])}
    knitted = _has_r()
    opening = "```{highlight} text\n```" if knitted else NO_OUTPUT
    for file in sorted(PACKAGE.glob("vignettes/*.Rmd")):
        text = _knit(file, folder) if knitted else _unknitted(file.read_text("utf-8"))
        _, header, body = text.split("---\n", 2)
        title = re.search(r'title: "(.*)"', header)[1]
        found[f"{file.stem}.md"] = f"# {title}\n\n{opening}\n{body}"
    return found


def _has_r() -> bool:
    call = ["Rscript", "-e", NEEDED]
    found = shutil.which("Rscript") and not subprocess.run(call, capture_output=True).returncode
    if not found and os.environ.get("MINIMAXCAUSAL_REQUIRE_R"):
        raise RuntimeError(f"R must be able to run {NEEDED}")
    return bool(found)


def _knit(file: Path, folder: Path) -> str:
    with tempfile.TemporaryDirectory() as library:
        install = ["R", "CMD", "INSTALL", "--no-docs", "--no-byte-compile", "-l", library, PACKAGE]
        subprocess.run(install, check=True, capture_output=True)
        libraries = os.pathsep.join([library, os.environ.get("R_LIBS", "")])
        env = os.environ | {"R_LIBS": libraries, "RETICULATE_PYTHON": sys.executable}
        copy = shutil.copy(file, folder)
        knit = ["Rscript", "-e", KNIT.format(name=file.stem), copy]
        subprocess.run(knit, check=True, cwd=folder, env=env)
    return (folder / f"{file.stem}.md").read_text("utf-8")


def _unknitted(text: str) -> str:
    return re.sub(r"(?s)```\{r setup.*?```\n", "", text).replace("```{r}", "```r")


def _macros(text: str) -> list[str | tuple[str, list[str]]]:
    """Plain text, and each outermost macro with its arguments."""
    parts: list[str | tuple[str, list[str]]] = []
    while macro := MACRO.search(text):
        place, arguments = macro.end(), []
        while text[place : place + 1] == "{":
            depth = 0
            for brace in re.finditer(r"\\.|[{}]", text[place:]):
                depth += {"{": 1, "}": -1}.get(brace[0], 0)
                if not depth:
                    break
            arguments.append(text[place + 1 : place + brace.start()])
            place += brace.end()
        parts += [text[: macro.start()], (macro[1], arguments)]
        text = text[place:]
    return [*parts, text]


def _markdown(text: str) -> str:
    return "".join(
        re.sub(r"\\([%{}\\])", r"\1", part.replace("\\item ", "- "))
        if isinstance(part, str)
        else _converted(part[0], *map(_markdown, part[1]))
        for part in _macros(text)
    )


def _converted(macro: str, first: str, second: str = "") -> str:
    return {
        "code": f"`{first}`",
        "verb": f"`{first}`",
        "item": f"- `{first}`: " + second.strip().replace("\n", "\n  "),
        "method": f"# for {second}\n{first}",
        "dontshow": "",
        **dict.fromkeys(("link", "itemize", "describe", "dontrun"), first),
    }[macro]


def _topic(text: str) -> str:
    fields = [part for part in _macros(text) if not isinstance(part, str)]
    own = {name: _markdown(arguments[0]).strip() for name, arguments in fields}
    aliases = ", ".join(f"`{arguments[0]}`" for name, arguments in fields if name == "alias")
    lines = [f"## {own['name'].partition('.')[0]}", f"**{own['title']}**: {aliases}"]
    if own["description"] == own["title"]:
        del own["description"]
    for name in filter(own.__contains__, SECTIONS):
        if name != "description":
            lines.append(f"```{{rubric}} {name.capitalize()}\n```")
        lines.append(f"```r\n{own[name]}\n```" if name in ("usage", "examples") else own[name])
    return "\n\n".join(lines)
