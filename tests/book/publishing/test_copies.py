"""A reader's copy of a chapter holds plain Markdown, with the book's numbers."""

from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook, new_output

from vflcran_book.notebook import glue
from vflcran_book.publishing import contents
from vflcran_book.publishing.copies import readers_copy

PROSE = """\
(an-anchor)=
## {glue:text}`count` runs by {glue:text}`name`

$$
a = b
$$ (capacity-levels)

````{admonition} Solution
:class: dropdown
See {eq}`capacity-levels`, {doc}`capacity`, {doc}`its
chapter <bias>` and {func}`~vflcran_lib.sweep` {cite}`shi2024vertical`.
```python
x = 1
```
````

```{note}
Mind [it](#an-anchor).
```"""
PLAIN = """\
## 1,440 runs by &#60;b&#62;&#36;x&#36;

$$
a = b
\\tag{NUMBER}
$$

<details><summary>Solution</summary>

See (NUMBER), [TITLE](HOME/book/capacity.html), [its
chapter](HOME/book/bias.html) and `sweep` ([Shi et al., 2024](DOI)).
```python
x = 1
```

</details>

> **Note**
>
> Mind [it](HOME/book/PAGE.html#an-anchor)."""


def test_roles_and_directives_become_plain_markdown(monkeypatch):
    shown = []

    def display(data, raw, metadata):
        shown.append(new_output("display_data", data, metadata=metadata))

    monkeypatch.setattr("IPython.display.display", display)
    monkeypatch.setattr(contents, "equation_numbers", lambda: {"capacity-levels": "NUMBER"})
    monkeypatch.setattr(contents, "title", lambda page: "TITLE")
    monkeypatch.setattr(contents, "pages_of_anchors", lambda: {"an-anchor": "PAGE"})
    glue("count", 1440, ",")
    glue("name", "<b>$x$")
    notebook = new_notebook(cells=[new_markdown_cell(PROSE), new_code_cell(outputs=shown)])
    expected = PLAIN.replace("DOI", "https://doi.org/10.1109/TWC.2023.3288122")
    assert readers_copy(notebook, "HOME/").cells[0].source == expected
    assert ", *TITLE*, " in readers_copy(notebook).cells[0].source
    assert notebook.cells[0].source == PROSE
