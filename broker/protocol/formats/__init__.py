"""The record syntaxes and other formats of the appendices. Each module is imported only where it is used."""
