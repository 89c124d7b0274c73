"""`rig schema`."""

import json

import click


@click.command("schema")
@click.argument("kind", type=click.Choice(["protocol", "rig"]))
def command(kind: str) -> None:
    """Print the JSON Schema of protocols or of rig.yaml, for an editor.

    \b
    Example:
      rig schema protocol
    """
    from experiments.schemas.protocol import Protocol
    from rig.lab import Settings

    schema = (Protocol if kind == "protocol" else Settings).model_json_schema()
    dialect = {"$schema": "https://json-schema.org/draft/2020-12/schema"}
    click.echo(json.dumps(dialect | schema, indent=2, ensure_ascii=False))
