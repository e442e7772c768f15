"""Builds in a new folder each time, since setuptools would ship whatever `build/` still holds."""

import tempfile

from setuptools import setup

with tempfile.TemporaryDirectory() as folder:
    setup(options={"build": {"build_base": folder}})
