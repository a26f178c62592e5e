title: Almost optimal sequential tests, checked
author: The seqpaper contributors
copyright: "2026"
only_build_toc_files: true
exclude_patterns: [.venv, .pytest_cache, .hypothesis, .github, _build, dist, tests, "**.ipynb_checkpoints"]

execute:
  execute_notebooks: "off"  # the seqpaper command executes them first

bibtex_bibfiles: [book/references.bib]

parse:
  myst_enable_extensions: [amsmath, colon_fence, dollarmath, substitution]

html:
  home_page_in_navbar: true
  extra_footer: An independent companion. The paper's authors neither wrote nor endorse it.

launch_buttons:
  binderhub_url: ""

latex:
  latex_engine: xelatex
  use_jupyterbook_latex: false
  latex_documents:
    targetname: seqpaper.tex

sphinx:
  extra_extensions:
    - sphinx.ext.autodoc
    - sphinx.ext.napoleon
    - sphinx-mathjax-offline
  local_extensions:
    seqpaper_pages: book/_ext
  recursive_update: true
  config:
    numfig: false  # captions carry the paper's numbers
    mathjax3_config:
      chtml:
        displayAlign: left  # a centred, numbered equation wastes half a phone
        matchFontHeight: false  # so that an equation is as wide for every reader as it is when checked
        scale: 1.12
    nb_code_prompt_show: Show the code
    nb_code_prompt_hide: Hide the code
    nb_render_markdown_format: myst
    nb_mime_priority_overrides: [[latex, text/markdown, 5]]
    bibtex_reference_style: author_year
    bibtex_default_style: plain
    autodoc_typehints: none
    autodoc_member_order: bysource
    autodoc_preserve_defaults: true
    napoleon_use_ivar: true
    nitpick_ignore_regex: [["py:(class|exc|obj)", ".*"]]  # types in docstrings are prose
    html_show_search_summary: false  # summaries are fetched, which fails from a folder
    html_static_path: [book/_static]
    html_css_files: [book.css]
    html_js_files: [folds.js, reading.js]
    html_theme_options:
      navbar_persistent: []
      show_toc_level: 1
    latex_toplevel_sectioning: chapter
    latex_domain_indices: false
    latex_elements:
      figure_align: "!htbp"  # a figure that does not fit lets the text run on
      extraclassoptions: openany,oneside
      makeindex: ""
      printindex: ""
      tableofcontents: \renewcommand{\contentsname}{Contents}\sphinxtableofcontents
      fncychap: ""
      preamble: |
        \usepackage[labelformat=empty,font=small]{caption}
        \setcounter{secnumdepth}{-2}
        \fvset{fontsize=\footnotesize}
        \emergencystretch=3em
        \usepackage{newunicodechar}
        \newunicodechar{ᵖ}{\textsuperscript{p}}  % two of the fonts lack it
        \renewcommand{\floatpagefraction}{0.85}
        \renewcommand{\topfraction}{0.9}
        \renewcommand{\textfraction}{0.1}
        % A tall figure leaves room for text on its page, and a heading stays with what follows it.
        \makeatletter\AtBeginDocument{\spx@image@maxheight=0.55\textheight}\makeatother
        \AddToHook{cmd/section/before}{\needspace{8\baselineskip}}
        % LaTeX's own table numbers are not the paper's, and the bibliography page has its heading.
        \renewcommand{\sphinxtablecontinued}[1]{\textsf{(continued)}}
        \renewenvironment{sphinxthebibliography}[1]{\renewcommand{\chapter}[2]{}\begin{thebibliography}{#1}}{\end{thebibliography}}
