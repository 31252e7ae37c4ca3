"""One document, in two forms: blocks of plain text, and a renderer for HTML and for Word."""
