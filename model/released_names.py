"""Where the modules and names of earlier releases are today. Programs may go on using either."""

MOVED: dict[str, str] = {}
