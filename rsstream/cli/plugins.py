import inspect

import typer

from rsstream.monitor.wording import printable

app = typer.Typer(help="List the installed plugins and their parameters.")


@app.callback(invoke_without_command=True)
def list_plugins(context: typer.Context) -> None:
    if context.invoked_subcommand is not None:
        return
    from rsstream.core.errors import one_line
    from rsstream.core.plugin import describe_parameter, parameters
    from rsstream.core.registry import KINDS, Recipe, installed

    for kind, title in KINDS.items():
        print(f"{title}s")
        for name in sorted(installed(kind)):
            try:
                cls = Recipe(kind, name).load()
                lines = [f"  {name}: {inspect.cleandoc(cls.__doc__ or 'no description').splitlines()[0]}"]
                lines += [f"      {describe_parameter(key, field)}" for key, field in parameters(cls).items()]
            except Exception as error:  # one broken package must not hide the others
                lines = [f"  {name}: BROKEN: {one_line(error)}"]
            print("\n".join(map(printable, lines)))
        print()
