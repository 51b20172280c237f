"""Write a graph as text for Graphviz, for readers of GML, and for dagitty."""

from __future__ import annotations

import re
from collections.abc import Iterable

import networkx as nx

from minimaxcausal.graph.dag import checked_mutable
from minimaxcausal.graph.dagitty import ENCODING_OPTION, PERCENT, RESERVED
from minimaxcausal.graph.hidden import stated_edges

# Shape as well as colour tells the roles apart, for print and for colour-blind readers.
_DOT_LOOKS = {
    "target": ', peripheries=2, style=filled, fillcolor="#cfe3f5"',
    "mutable": ', shape=box, style=filled, fillcolor="#fbdcb4"',
    "stable": "",
}
_DOT_ESCAPES = str.maketrans({"\\": "\\\\", '"': '\\"', "\n": "\\n", "\r": "\\r"})
# The method intervenes on the mutable variables, which makes them dagitty's exposures.
_DAGITTY_MARKS = {"target": " [outcome]", "mutable": " [exposure,mutable]", "stable": ""}
# Its quotes hold no control character, and a last backslash would escape the closing one.
# It refuses its reserved words even in quotes, so their first letter is encoded too.
_UNQUOTABLE = rf"[\x00-\x1f\x7f]|\\\Z|\A(?=(?:{'|'.join(RESERVED)})\Z)."


def to_dot(graph: nx.DiGraph, target: str, mutable: Iterable[str]) -> str:
    """The target has a double outline, mutable variables are boxes, guessed arrows are dashed."""
    marked, lines = _marked(graph, target, mutable), []
    for name, role in marked.nodes(data="role"):
        # Graphviz expands HTML entities even in plain labels.
        label = _dot_text(name.replace("&", "&amp;"))
        lines.append(f"{_dot_text(name)} [label={label}, role={role}{_DOT_LOOKS[role]}];")
    for cause, link, effect, edge in stated_edges(marked):
        look = "oriented=true" if edge["oriented"] else "oriented=false, style=dashed"
        if link == "<->":
            doubt = "" if edge["oriented"] else "?"
            look += f', dir=both, color="#d55e00", xlabel="hidden cause{doubt}"'
        rule = _dot_text(edge["rule"])
        lines.append(f"{_dot_text(cause)} -> {_dot_text(effect)} [{look}, rule={rule}];")
    return _braced("digraph", lines)


def to_gml(graph: nx.DiGraph, target: str, mutable: Iterable[str]) -> str:
    """Vertices carry `role`: target, mutable or stable. Edges carry `oriented` and `rule`."""
    return "\n".join(nx.generate_gml(_marked(graph, target, mutable))) + "\n"


def to_dagitty(graph: nx.DiGraph, target: str, mutable: Iterable[str]) -> str:
    """The target is the outcome, and the mutable variables are the exposures.

    A guessed direction is an arrow with `[oriented=false]`, since `--` would lose the guess.
    """
    marked = _marked(graph, target, mutable)
    encode = any(re.search(_UNQUOTABLE, name) for name in marked)
    text = {name: _dagitty_text(name, encode) for name in marked}
    lines = [f'{ENCODING_OPTION}="{PERCENT}"'] if encode else []
    lines += [text[name] + _DAGITTY_MARKS[role] for name, role in marked.nodes(data="role")]
    lines += [
        f"{text[cause]} {link} {text[effect]}{'' if edge['oriented'] else ' [oriented=false]'}"
        for cause, link, effect, edge in stated_edges(marked)
    ]
    return _braced("dag", lines)


def _marked(graph: nx.DiGraph, target: str, mutable: Iterable[str]) -> nx.DiGraph:
    """A copy that holds only what is written out, in plain types."""
    roles = dict.fromkeys(checked_mutable(graph, target, mutable), "mutable") | {target: "target"}
    marked = nx.DiGraph()
    marked.add_nodes_from((str(name), {"role": roles.get(name, "stable")}) for name in graph)
    for cause, effect, edge in graph.edges(data=True):
        oriented, rule = bool(edge.get("oriented", True)), str(edge.get("rule", "given"))
        marked.add_edge(str(cause), str(effect), oriented=oriented, rule=rule)
    return marked


def _dot_text(text: str) -> str:
    return f'"{text.translate(_DOT_ESCAPES)}"'


def _dagitty_text(name: str, encode: bool) -> str:
    if encode:
        name = re.sub(f"%|{_UNQUOTABLE}", lambda match: f"%{ord(match[0]):02X}", name)
    return '"' + name.replace('"', '\\"') + '"'


def _braced(keyword: str, lines: list[str]) -> str:
    return f"{keyword} {{\n" + "".join(f"  {line}\n" for line in lines) + "}\n"
