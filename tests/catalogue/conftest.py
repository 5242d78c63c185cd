from support.catalogue import catalogue  # noqa: F401
