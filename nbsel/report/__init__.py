"""How results are shown: the document, its renderers, and the formats of numbers."""
