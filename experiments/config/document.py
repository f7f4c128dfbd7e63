"""YAML as people expect it: safe, with `1e-3` a number, `no` a word, and no key given twice."""

import re
from dataclasses import dataclass
from typing import Any, ClassVar

import yaml

from .limits import Limits
from .mistakes import Mistake, Place

_DEEPEST = 20
_TOO_DEEP = f"nested more than {_DEEPEST} levels deep"
# YAML 1.2's plain values. PyYAML follows 1.1, in which 010 is 8, 1:30 is 90 and 1e-3 is text.
_PLAIN_VALUES = {
    "null": r"~|null|Null|NULL|",
    "bool": r"true|True|TRUE|false|False|FALSE",
    "int": r"[-+]?\d(_?\d){0,30}",
    "float": r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?|[-+]?\.(inf|Inf|INF)|\.(nan|NaN|NAN)",
    "merge": r"<<",
}


class _Loader(getattr(yaml, "CSafeLoader", yaml.SafeLoader)):  # type: ignore[misc]
    """With libyaml, which is ten times as fast, if it is there."""

    yaml_implicit_resolvers: ClassVar[dict] = {}


class _Dumper(yaml.SafeDumper):
    """Quotes any text that either version of YAML would read as something else."""


for _kind, _pattern in _PLAIN_VALUES.items():
    for _side in (_Loader, _Dumper):
        _side.add_implicit_resolver(
            f"tag:yaml.org,2002:{_kind}", re.compile(f"(?:{_pattern})$"), None
        )
_Loader.add_constructor("tag:yaml.org,2002:int", lambda _, node: int(node.value))


@dataclass(frozen=True)
class Document:
    """Parsed YAML that remembers the line of each key."""

    data: Any
    root: yaml.Node | None

    def line(self, place: Place) -> int | None:
        """The line of the deepest key of `place` that the text holds."""
        node, line = self.root, None
        for step in place:
            if not (found := _children(node).get(str(step))):
                break
            line, node = found[0].start_mark.line + 1, found[1]
        return line


def parse(text: str, limits: Limits) -> Document:
    try:
        _check_size(text, limits)
        loader = _Loader(text)
        if (root := loader.get_single_node()) is None:
            return Document(None, None)
        _check_tree(root, limits)
        return Document(_construct(loader, root), root)
    except yaml.MarkedYAMLError as error:
        raise Mistake(_syntax_message(error, text)) from None
    except yaml.YAMLError as error:
        raise Mistake(f"not valid YAML: {str(error).splitlines()[0]}") from None


def dump(data: Any) -> str:
    return yaml.dump(
        data, Dumper=_Dumper, sort_keys=False, allow_unicode=True, default_flow_style=None, width=96
    )


def _check_size(text: str, limits: Limits) -> None:
    """Before the tree is built, which libyaml does by a recursion that nothing bounds."""
    count = depth = 0
    for event in yaml.parse(text, _Loader):
        count += isinstance(event, yaml.NodeEvent)
        limits.check("values in the config", count)
        depth += isinstance(event, yaml.CollectionStartEvent)
        depth -= isinstance(event, yaml.CollectionEndEvent)
        if depth > _DEEPEST + 1:
            raise Mistake(_TOO_DEEP)


def _construct(loader: _Loader, root: yaml.Node) -> Any:
    try:
        return loader.construct_document(root)
    except (ValueError, KeyError, TypeError, AttributeError) as error:  # as from `!!int text`
        raise Mistake(f"a value does not fit its `!!` tag ({error}); remove the tag") from None


def _syntax_message(error: yaml.MarkedYAMLError, text: str) -> str:
    mark = error.problem_mark or error.context_mark
    problem = ", ".join(filter(None, [error.context, error.problem]))
    line = "".join(text.splitlines()[mark.line : mark.line + 1]) if mark else ""
    if line.lstrip(" ").startswith("\t"):
        problem += "; use spaces, not tabs"
    elif line.lstrip().startswith("`"):
        problem += "; remove the ``` lines around it"
    elif "mapping values are not allowed" in problem:
        problem += "; check the indentation, and put text that holds ': ' in quotes"
    return f"not valid YAML{f' at line {mark.line + 1}' if mark else ''}: {problem}"


def _check_tree(root: yaml.Node, limits: Limits) -> None:
    """Walk the tree with its aliases expanded, since a few lines of them can stand for billions."""
    pending, seen = [(root, 0)], 0
    while pending:
        node, depth = pending.pop()
        seen += 1
        limits.check("values in the config", seen)
        if depth > _DEEPEST:
            raise Mistake(_TOO_DEEP)
        if isinstance(node, yaml.MappingNode):
            _check_keys(node)
        pending += [(child, depth + 1) for _, child in _children(node).values()]


def _check_keys(mapping: yaml.MappingNode) -> None:
    lines: dict[str, int] = {}
    for key, _ in mapping.value:
        line = key.start_mark.line + 1
        if not isinstance(key, yaml.ScalarNode):
            raise Mistake(f"the key at line {line} must be a word, not a list or a mapping")
        if key.value in lines:
            raise Mistake(
                f"the key {key.value!r} is given twice, at lines {lines[key.value]} and {line}; "
                "remove one"
            )
        lines[key.value] = line


def _children(node: yaml.Node | None) -> dict[str, tuple[yaml.Node, yaml.Node]]:
    """For each key or list position: the node that marks its line, and its value."""
    if isinstance(node, yaml.MappingNode):
        return {key.value: (key, value) for key, value in node.value}
    if isinstance(node, yaml.SequenceNode):
        return {str(index): (item, item) for index, item in enumerate(node.value)}
    return {}
