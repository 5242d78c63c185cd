"""pyproject.toml describes the package. This only compiles an editable install, as installers compile any other."""

import compileall

from setuptools import setup
from setuptools.command.editable_wheel import editable_wheel


class CompiledEditable(editable_wheel):
    def run(self) -> None:
        super().run()
        # Where PYTHONDONTWRITEBYTECODE is set, every command would otherwise compile the project first.
        compileall.compile_dir("build", quiet=2)


setup(cmdclass={"editable_wheel": CompiledEditable})
