"""Show a function under the formula that it computes, so that the page cannot drift from it."""

import inspect
from collections.abc import Callable

from IPython.display import display


def show_source(*functions: Callable[..., object]) -> None:
    """Display the functions' source as Markdown, which Jupyter, Colab and Sphinx all highlight."""
    code = "\n\n".join(inspect.getsource(function) for function in functions)
    display({"text/markdown": f"```python\n{code}```", "text/plain": code}, raw=True)
