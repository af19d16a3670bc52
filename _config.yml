title: Bayesian Adaptive Trial Design
author: The trialbook authors
copyright: "2026"
only_build_toc_files: true
exclude_patterns: [".*", "_build", "**/.ipynb_checkpoints"]

# `trialbook build` executes the notebooks, because its cache also follows `helpers`.
execute:
  execute_notebooks: "off"
  stderr_output: error

bibtex_bibfiles: [book/reference/references.bib]

parse:
  myst_enable_extensions: [colon_fence, deflist, dollarmath]

launch_buttons:
  notebook_interface: jupyterlab
  binderhub_url: ""
  colab_url: ""

sphinx:
  config:
    # Listed in full to leave out Jupyter Book's sphinx_thebe, which puts a script error on every page.
    extensions:
      - sphinx_togglebutton
      - sphinx_copybutton
      - myst_nb
      - jupyter_book
      - sphinx_comments
      - sphinx_external_toc
      - sphinx_book_theme
      - sphinxcontrib.bibtex
      - sphinx-mathjax-offline
      - sphinx.ext.autodoc
      - sphinx.ext.napoleon
    html_context: {default_mode: auto}
    autodoc_default_options: {members: true, inherited-members: "object, BaseException", member-order: bysource}
    autodoc_typehints: none
    add_module_names: false
    default_role: literal
    napoleon_use_param: false
    napoleon_attr_annotations: false
    bibtex_reference_style: author_year
    html_static_path: [book/_static]
    html_css_files: [trialbook.css]
    myst_heading_anchors: 3
    # A slider is stored a second time for JupyterLab, in a form that the book does not use.
    suppress_warnings: [mystnb.unknown_mime_type]
    html_theme_options: {navbar_persistent: []}  # the sidebar has the search field already
    nb_render_markdown_format: myst
    nb_code_prompt_show: "Show code"
    nb_code_prompt_hide: "Hide code"
