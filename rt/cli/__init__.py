"""The `lumiloop` command."""
