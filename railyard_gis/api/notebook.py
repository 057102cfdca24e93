"""How the public classes show in Jupyter."""

from html import escape


def summary_html(summary: str) -> str:
    """Return a text summary as HTML: its first line as a heading, and all text escaped."""
    heading, _, body = escape(summary).partition("\n")
    # The classes stop MathJax from reading text between dollar signs as a formula.
    return (
        f'<div class="tex2jax_ignore mathjax_ignore"><strong>{heading}</strong>'
        f'<pre style="white-space: pre-wrap">{body}</pre></div>'
    )
