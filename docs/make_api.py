"""Writes docs/api.md from the docstrings and field comments of the public names: `python docs/make_api.py`.

It reads the source, and so shows each signature as it is written, the same with every version of Python and NumPy.
"""

import ast
import inspect
import io
import tokenize
from collections.abc import Callable
from pathlib import Path
from types import ModuleType
from typing import Any

import rsstream
import sim_source
from rsstream.evaluation.results import Evaluation
from rsstream.processing.offline.detect import Detection
from rsstream.processing.offline.read import Recording

PAGE = Path(__file__).with_name("api.md")
RESULT_CLASSES = [Detection, Evaluation, Recording]
INTRODUCTION = """# API reference

`python docs/make_api.py` makes this page from the docstrings, so edit those and not this.

N is the number of pulses in a frame, L that of a window's primary bins (the cells under test), and K that of its
secondary bins (the training cells). A `SpecLike` is a [plugin spec](commands.md#specs), such as `"glrt:notch=0.03"`,
or a [plugin object or class](commands.md#plugin-objects). A `Record` is a dictionary that holds one
[record](records.md). The [glossary](glossary.md) has the other terms.

The base classes of plugins list what a subclass may set or override. [Writing a plugin](plugins.md) uses them."""


class SourceFile:
    """The definitions in one module, and the comments that describe their fields."""

    def __init__(self, module: ModuleType) -> None:
        text = inspect.getsource(module)
        self._lines = text.splitlines()
        self._statements = ast.parse(text).body
        tokens = tokenize.generate_tokens(io.StringIO(text).readline)
        self._comments = {
            token.start[0]: token.string[1:].strip() for token in tokens if token.type == tokenize.COMMENT
        }

    def definition(self, name: str) -> ast.stmt:
        (found,) = [statement for statement in self._statements if defined_name(statement) == name]
        return found

    def comment(self, statement: ast.stmt) -> str:
        """Return the comment lines just above a statement, and the comment at its end."""
        first = statement.lineno
        while self._lines[first - 2].lstrip().startswith("#"):
            first -= 1
        return " ".join(self._comments[line] for line in range(first, statement.lineno + 1) if line in self._comments)


def defined_name(statement: ast.stmt) -> str | None:
    """Return the name that a statement defines; for `self.name = ...`, that of the attribute."""
    match statement:
        case ast.FunctionDef(name=name) | ast.ClassDef(name=name):
            return name
        case ast.AnnAssign(target=target) | ast.Assign(targets=[target]):
            return ast.unparse(target).removeprefix("self.")
    return None


def is_public(name: str | None) -> bool:
    return name is not None and not name.startswith("_")


def signature(function: ast.FunctionDef) -> str:
    arguments = ast.unparse(function.args).removeprefix("self").removeprefix("cls").removeprefix(", ")
    returned = ast.unparse(function.returns) if function.returns else "None"
    return f"({arguments})" if returned == "None" else f"({arguments}) -> {returned}"


def describe_function(function: ast.FunctionDef) -> list[str]:
    return [f"`{function.name}{signature(function)}`", ast.get_docstring(function) or ""]


def describe_method(method: ast.FunctionDef) -> str:
    decorators = {ast.unparse(decorator) for decorator in method.decorator_list}
    is_property = bool(decorators & {"property", "cached_property"})
    heading = f"`{method.name}`" if is_property else f"`{method.name}{signature(method)}`"
    if "abstractmethod" in decorators:
        heading += " (required)"
    if "classmethod" in decorators:
        heading += " (class method)"
    text = " ".join((ast.get_docstring(method) or "").split())
    return f"- {heading}: {text}"


def table_row(*cells: str) -> str:
    return "| " + " | ".join(cell.replace("|", r"\|") for cell in cells) + " |"


def field_table(statements: list[ast.stmt], source: SourceFile) -> str:
    """Tabulate the declared fields of a class, and those of its other attributes that have a comment."""
    rows = []
    for statement in statements:
        name = defined_name(statement)
        if not is_public(name):
            continue
        comment = source.comment(statement)
        if isinstance(statement, ast.AnnAssign) and isinstance(statement.target, ast.Name):
            rows.append(table_row(f"`{ast.unparse(statement)}`", comment))
        elif isinstance(statement, ast.Assign | ast.AnnAssign) and comment:
            rows.append(table_row(f"`{name}`", comment))
    return "\n".join(["| field | meaning |", "| --- | --- |", *rows]) if rows else ""


def describe_class(definition: ast.ClassDef, source: SourceFile) -> list[str]:
    methods = {one.name: one for one in definition.body if isinstance(one, ast.FunctionDef)}
    fields = list(definition.body)
    paragraphs = []
    if constructor := methods.get("__init__"):
        paragraphs.append(f"`{definition.name}{signature(constructor)}`")
        fields += [statement for statement in constructor.body if ast.unparse(statement).startswith("self.")]
    paragraphs.append(ast.get_docstring(definition) or "")
    paragraphs.append(field_table(fields, source))
    documented = [method for method in methods.values() if is_public(method.name) and ast.get_docstring(method)]
    paragraphs.append("\n".join(map(describe_method, documented)))
    return paragraphs


def describe(title: str, name: str, module: ModuleType) -> list[str]:
    """Return the section on one name, given the module that defines it."""
    source = SourceFile(module)
    match definition := source.definition(name):
        case ast.FunctionDef():
            paragraphs = describe_function(definition)
        case ast.ClassDef():
            paragraphs = describe_class(definition, source)
        case _:
            paragraphs = [source.comment(definition), f"`{ast.unparse(definition)}`"]
    return [f"### {title}", *paragraphs]


def module_of(value: Callable[..., Any]) -> ModuleType:
    module = inspect.getmodule(value)
    assert module is not None
    return module


def page_text() -> str:
    paragraphs = [INTRODUCTION, "## rsstream"]
    for name in rsstream.__all__:
        if name != "laws":
            paragraphs += describe(f"rsstream.{name}", name, module_of(getattr(rsstream, name)))

    paragraphs += ["## Results", "`detect`, `evaluate` and `read` return these. A program has no need to import them."]
    for result in RESULT_CLASSES:
        paragraphs += describe(result.__name__, result.__name__, module_of(result))

    paragraphs += ["## rsstream.laws", inspect.getdoc(rsstream.laws) or ""]
    for name, value in vars(rsstream.laws).items():
        if is_public(name) and callable(value) and inspect.getmodule(value) is rsstream.laws:
            paragraphs += describe(f"laws.{name}", name, rsstream.laws)

    paragraphs += ["## sim_source", inspect.getdoc(sim_source) or ""]
    for name in sim_source.__all__:
        value = getattr(sim_source, name)
        module = module_of(value) if callable(value) else sim_source.targets  # a constant does not know its module
        paragraphs += describe(f"sim_source.{name}", name, module)
    return "\n\n".join(filter(None, paragraphs)) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page_text())
