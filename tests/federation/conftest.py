from support.federation import libraries

__all__ = ["libraries"]
