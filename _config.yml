title: Vertical FL over Cloud-RAN
author: the vflcran authors
copyright: "2026"
only_build_toc_files: true
exclude_patterns: [".*", _build, tests, README.md]

execute:
  execute_notebooks: "off" # papermill has run the chapters
  stderr_output: show # only our own warnings get this far; see publishing/chatter.py

parse:
  myst_enable_extensions: [colon_fence, deflist, dollarmath, linkify, substitution]

bibtex_bibfiles: [book/references.bib]

html:
  extra_footer: An independent companion to the paper, not written or endorsed by its authors.

latex:
  latex_engine: xelatex
  use_jupyterbook_latex: false # our extension does its work, and needs far less of TeX
  latex_documents:
    targetname: vflcran.tex

sphinx:
  recursive_update: true
  config:
    # The whole list, to leave out Jupyter Book's sphinx_thebe, whose script fails on every page.
    extensions:
      - sphinx_togglebutton
      - sphinx_copybutton
      - myst_nb
      - jupyter_book
      - sphinx_external_toc
      - sphinx_multitoc_numbering
      - sphinx_comments
      - sphinx_design
      - sphinx_book_theme
      - sphinxcontrib.bibtex
      - sphinx.ext.autodoc
      - sphinx.ext.mathjax
      - sphinx.ext.napoleon
      - sphinx-mathjax-offline
      - vflcran_book.extension
    cited_title: "vflcran: an executable companion to 'Vertical Federated Learning over Cloud-RAN'"
    # A search for one of these finds its page first.
    explained_terms:
      notation: [notation, symbols, glossary]
      vertical_fl: [vertical federated learning, Fig. 1, Fig. 2, Algorithm 1, sub-models]
      cloud_ran: [Cloud-RAN, Fig. 3, over-the-air computation, path loss, fading, stragglers]
      theorem1: [Theorem 1, Lemma 1, optimality gap, convergence bound]
      bias: [bias, debiasing]
      uplink: [Algorithm 2, uplink design, beamformer, quantisation, quantization]
      downlink: [Algorithm 3, downlink design]
      convergence: [Fig. 4]
      capacity: [Fig. 5, fronthaul capacity, baselines, Baseline 1, Baseline 2, Baseline 3]
      antennas: [Fig. 6]
      massive_mimo: [Fig. 7, massive MIMO]
      claims: [claims, verdicts]
      combine_first: [combine first]
      imperfect_links: [pilots, channel estimation, phase errors]
      airtime: [airtime, digital access]
      less_airtime: [channel uses, turnaround, Adam]
      privacy: [privacy, label privacy, randomised response]
      rerun: [install, Colab, Binder, GPU]
      your_learner: [own learner, neural networks, mini-batches]
      own_data: [DataFrame, CSV, Excel, workbook, Parquet, parties]
      own_channels: [Sionna, MATLAB]
      cluster: [Dask]
      cite: [BibTeX]
    # The same for the paper's equations, from the first number to the last.
    explained_equations:
      vertical_fl: [[1, 5]]
      cloud_ran: [[6, 21]]
      theorem1: [[22, 27], [47, 59]]
      uplink: [[28, 29], [31, 38]]
      downlink: [[30, 30], [39, 46]]
    autodoc_member_order: bysource
    autodoc_typehints: none
    toc_object_entries_show_parents: hide
    napoleon_use_ivar: true
    napoleon_use_param: false
    nb_code_prompt_show: Show the code
    nb_code_prompt_hide: Hide the code
    bibtex_default_style: unsrt
    default_role: literal
    html_show_copyright: false
    myst_heading_anchors: 3
    suppress_warnings: [myst.domains]
    html_theme_options:
      navbar_persistent: [] # with the default, the button that opens the sidebar does nothing
      use_fullscreen_button: false
      back_to_top_button: false # on a phone it would cover the sliders
    # In the PDF a picture comes before HTML, and HTML before plain text.
    nb_mime_priority_overrides: [[latex, image/svg+xml, 15], [latex, text/html, 55]]
    latex_domain_indices: false
    latex_use_xindy: false
    latex_table_style: [booktabs, colorrows]
    latex_elements:
      papersize: a4paper
      extraclassoptions: oneside,openany
      sphinxsetup: hmargin=2.3cm, vmargin=2.4cm
      preamble: \usepackage{vflcran}
      figure_align: H
      fontpkg: ""
      fncychap: ""
      makeindex: ""
      printindex: ""
