"""Read dagitty's text format, such as `dag { a -> b <- c }`, and the DOT that it extends."""

from __future__ import annotations

import itertools
import re
from dataclasses import dataclass, replace
from urllib.parse import unquote

from minimaxcausal.errors import InputError, quoted
from minimaxcausal.graph.edge_list import HIDDEN_CAUSE, HOW_TO_HIDE, EdgeList

# Our own graph option, for names that dagitty's quotes cannot hold: they are written as in a URL.
ENCODING_OPTION, PERCENT = "names", "percent"

_SPACE = r"\s|(?://|(?<![^\r\n])\#)[^\r\n]*(?![^\r\n])|/\*(?:[^*]|\*(?!/))*\*/"
_HEADER = re.compile(
    rf"(?:\ufeff|{_SPACE})*(?:strict\s+)?(dag|pdag|digraph|graph|mag|pag)\b", re.IGNORECASE
)
# A backslash escapes only a quote or a line break. Before anything else it is itself.
_TOKEN = re.compile(
    rf"(?P<space>{_SPACE})"
    r"""| (?P<link><->|<-@|@->|@-@|@--|--@|->|<-|--)
      | (?P<word>[\w.]+)
      | (?P<negative>-[\d.]\w*(?:\.\w*)?)
      | (?P<text>"(?:\\"|\\[\r\n]+|\\(?!["\r\n])|[^"\\\r\n])*")
      | (?P<mark>[{}\[\]=;,])""",
    re.VERBOSE,
)
_NAME = ("word", "text")
_LATENT = {"latent", "unobserved", "l", "u"}
_SELECTED = {"selected", "s"}
# No variable may have these names in dagitty, even in quotes.
RESERVED = ("graph", "node")
_DOT_KEYWORDS = (*RESERVED, "edge", "subgraph")
# Whether an edge has an arrowhead at its first end, and at its second.
_HEADS = {"--": (False, False), "->": (False, True), "<-": (True, False), "<->": (True, True)}
_DIRECTIONS = {"none": "--", "forward": "->", "back": "<-", "both": "<->"}


@dataclass(frozen=True)
class _Token:
    """The `kind` of a punctuation mark is the mark itself."""

    kind: str
    text: str
    start: int


def is_dagitty(graph: object) -> bool:
    return isinstance(graph, str) and bool(_HEADER.match(graph))


def read_dagitty(source: str) -> EdgeList:
    return _Parser(source).graph()


class _Parser:
    def __init__(self, source: str) -> None:
        self._source = source.lstrip("\ufeff")
        self._tokens: list[_Token] = []
        self._is_dot = False
        self._options: dict[str, str] = {}
        self._edge_defaults: dict[str, str] = {}
        self._listing = EdgeList()

    def graph(self) -> EdgeList:
        header = _HEADER.match(self._source)
        assert header is not None
        if header[1].lower() in ("mag", "pag"):
            raise InputError(
                f'graph is a dagitty "{header[1]}", in which any arrow may have hidden causes too. '
                f'Give a "dag" or a "pdag". {HOW_TO_HIDE}'
            )
        self._is_dot = header[1].lower() in ("digraph", "graph")
        self._tokens = self._scan(header.end())[::-1]
        self._accept(*_NAME)
        self._expect('"{"', "{")
        vertices = self._block()
        self._expect('nothing after the closing "}"', "end")
        listing = replace(self._listing, vertices=list(vertices))
        if self._options.get(ENCODING_OPTION) == PERCENT:
            return listing.renamed({vertex: unquote(vertex) for vertex in vertices})
        return listing

    def _block(self) -> list[str]:
        """Read up to the closing brace, and return the vertices named on the way."""
        vertices, outer_defaults = [], self._edge_defaults
        while not self._accept("}"):
            if not self._accept(";", ","):
                vertices += self._statement()
        self._edge_defaults = outer_defaults
        return list(dict.fromkeys(vertices))

    def _statement(self) -> list[str]:
        first = self._tokens[-1]
        if self._keyword() in ("graph", "node", "edge") and self._tokens[-2].kind == "[":
            self._defaults()
            return []
        groups, links = [self._group('a name or "}"')], []
        if first.kind in _NAME and self._accept("="):
            self._options[first.text] = self._value()
            return []
        while link := self._accept("link"):
            links.append(link)
            groups.append(self._group(f'a name after "{link.text}"'))
        attributes = self._attributes()
        if not links and groups[0]:
            self._check_vertex(first, groups[0][0], attributes)
        for link, (left, right) in zip(links, itertools.pairwise(groups), strict=True):
            for a, b in itertools.product(left, right):
                self._add_edge(a, link, b, self._edge_defaults | attributes)
        return [vertex for group in groups for vertex in group]

    def _keyword(self) -> str | None:
        """The next token, if it is a keyword. DOT has more than dagitty, in any letter case."""
        token = self._tokens[-1]
        word, known = (
            (token.text.lower(), _DOT_KEYWORDS) if self._is_dot else (token.text, RESERVED)
        )
        return word if token.kind == "word" and word in known else None

    def _defaults(self) -> None:
        """Read `graph [...]`, `node [...]` or `edge [...]`, which name no variable."""
        keyword, token, attributes = self._keyword(), self._tokens.pop(), self._attributes()
        if keyword == "graph":
            self._options |= attributes
        elif keyword == "edge":
            self._edge_defaults = self._edge_defaults | attributes
        else:
            self._check_vertex(token, token.text, attributes)

    def _check_vertex(self, token: _Token, name: str, attributes: dict[str, str]) -> None:
        if _LATENT & attributes.keys():
            raise self._error(token.start, f'"{name}" is latent. {HOW_TO_HIDE}')
        if _SELECTED & attributes.keys():
            raise self._error(
                token.start,
                f'"{name}" is marked as selected, so the rows were chosen by its value. The method '
                "does not correct for selection bias. Remove the mark if that can be ignored.",
            )

    def _add_edge(self, a: str, link: _Token, b: str, attributes: dict[str, str]) -> None:
        edge = f'"{a}" {link.text} "{b}"'
        if link.text not in _HEADS:
            raise self._error(link.start, f"{edge} has a circle mark. Write ->, <- or <->.")
        at_a, at_b = self._heads(link, attributes)
        if at_a or at_b:
            known = attributes.get("oriented", "").lower() not in ("false", "0")
            ends = (a, b) if at_b else (b, a)
            self._listing.add(*ends, known, HIDDEN_CAUSE if at_a and at_b else None)
        else:
            self._listing.undirected.append((a, b))

    def _heads(self, link: _Token, attributes: dict[str, str]) -> tuple[bool, bool]:
        """The arrowheads as Graphviz draws them. `<-` and `<->` are dagitty's alone."""
        if link.text.startswith("<"):
            return _HEADS[link.text]
        direction = attributes.get("dir")
        if direction and direction not in _DIRECTIONS:
            raise self._error(
                link.start, f'dir must be one of {quoted(_DIRECTIONS)}; got "{direction}".'
            )
        at_a, at_b = _HEADS[_DIRECTIONS[direction] if direction else link.text]
        return (
            at_a and attributes.get("arrowtail") != "none",
            at_b and attributes.get("arrowhead") != "none",
        )

    def _group(self, wanted: str) -> list[str]:
        if self._keyword() == "subgraph" and "{" in (token.kind for token in self._tokens[-3:-1]):
            self._tokens.pop()
            self._accept(*_NAME)
        return self._block() if self._accept("{") else [self._expect(wanted, *_NAME).text]

    def _attributes(self) -> dict[str, str]:
        attributes = {}
        while self._accept("["):
            while not self._accept("]"):
                key = self._expect('an attribute or "]"', *_NAME).text
                attributes[key] = self._value() if self._accept("=") else ""
                self._accept(",", ";")
        return attributes

    def _value(self) -> str:
        return self._expect('a value after "="', "negative", *_NAME).text

    def _accept(self, *kinds: str) -> _Token | None:
        return self._tokens.pop() if self._tokens[-1].kind in kinds else None

    def _expect(self, wanted: str, *kinds: str) -> _Token:
        token = self._tokens.pop()
        if token.kind not in kinds:
            found = "the end of the text" if token.kind == "end" else f'"{token.text}"'
            raise self._error(token.start, f"expected {wanted}, but found {found}.")
        return token

    def _scan(self, position: int) -> list[_Token]:
        tokens = []
        while position < len(self._source):
            match = _TOKEN.match(self._source, position)
            if match is None:
                raise self._stray(position)
            kind, text = str(match.lastgroup), match[0]
            if kind == "text":
                text = re.sub(r'\\(?:(")|[\r\n]+)', r"\1", text[1:-1])
            if kind != "space":
                tokens.append(_Token(text if kind == "mark" else kind, text, position))
            position = match.end()
        return [*tokens, _Token("end", "", len(self._source.rstrip()))]

    def _stray(self, position: int) -> InputError:
        character = self._source[position]
        if character == '"':
            return self._error(position, "this quote is not closed on its line.")
        return self._error(
            position,
            f"unexpected {character!r}. Edges are written ->, <-, <-> or --, and a name with such "
            "a character goes in straight double quotes.",
        )

    def _error(self, position: int, problem: str) -> InputError:
        lines = re.split(r"\r\n|\r|\n", self._source[:position])
        return InputError(
            f"graph, line {len(lines)}, column {len(lines[-1]) + 1} of the dagitty text: {problem}"
        )
