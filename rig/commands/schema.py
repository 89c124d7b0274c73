"""`rig schema`."""

import json

import click


@click.command("schema")
@click.argument("kind", type=click.Choice(["protocol", "kit", "rig"]))
def command(kind: str) -> None:
    """Print the JSON Schema of protocols, kits or rig.yaml, for an editor.

    \b
    Example:
      rig schema protocol
    """
    from experiments.files.yaml_file import Schema
    from experiments.schemas.kit import Kit
    from experiments.schemas.protocol import Protocol
    from rig.lab import Settings

    files: dict[str, type[Schema]] = {"protocol": Protocol, "kit": Kit, "rig": Settings}
    schema = files[kind].model_json_schema()
    dialect = {"$schema": "https://json-schema.org/draft/2020-12/schema"}
    click.echo(json.dumps(dialect | schema, indent=2, ensure_ascii=False))
