title: Vertical FL over Cloud-RAN
author: the vflcran authors
copyright: "2026"
only_build_toc_files: true
exclude_patterns: [".*", _build, tests, README.md]

execute:
  execute_notebooks: "off" # papermill has run the chapters
  stderr_output: warn

bibtex_bibfiles: [book/references.bib]

html:
  extra_footer: An independent companion to the paper, not written or endorsed by its authors.

sphinx:
  recursive_update: true
  extra_extensions:
    - sphinx.ext.autodoc
    - sphinx.ext.mathjax
    - sphinx.ext.napoleon
    - sphinx-mathjax-offline
    - vflcran_lib.publishing.extension
  config:
    autodoc_member_order: bysource
    autodoc_typehints: none
    bibtex_default_style: unsrt
    default_role: literal
    html_show_copyright: false
    myst_heading_anchors: 3
    nb_merge_streams: true
    html_theme_options:
      navbar_persistent: [] # with the default, the button that opens the sidebar does nothing
      use_fullscreen_button: false
