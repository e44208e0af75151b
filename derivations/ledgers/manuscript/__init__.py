"""Read a manuscript in LaTeX or Markdown, and make a ledger of its displays.

The stages, in order: `decoding` (bytes to text), `tokens`, `expansion` (macros and included files),
`displays` (rows and their numbers), `notation` (one spelling for each sign), `statements` (rows to
chains), `grammar` (a tree), `meaning` (SymPy, by what `names` knows), `context` (definitions and
hints), `links` (a `Claim` for each step), and `reader`, which joins them.
"""
