"""From a chapter's source to a page: jupytext, papermill, then Jupyter Book."""
