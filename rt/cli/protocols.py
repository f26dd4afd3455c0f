from typing import Annotated

import typer


def protocols(
    protocol: Annotated[str | None, typer.Argument(help="A shipped protocol to print, or a file to check.")] = None,
) -> None:
    """List the shipped protocols, print one to copy, or check a file of your own."""
    from ..schema.loading import SHIPPED, load_protocol, locate, shipped_names
    from .output import say, show_table

    if protocol is None:
        show_table(("name", "description"), [(name, load_protocol(name).description) for name in shipped_names()])
    elif (path := locate(protocol)).parent == SHIPPED:
        print(path.read_text(encoding="utf-8"), end="")
    else:
        loaded = load_protocol(path)
        say(f"{path} is valid. Its channels and feature names are checked when it meets a signal.")
        if loaded.gives_light:
            say("Limits: " + "; ".join(loaded.safety.describe()) + ".")
