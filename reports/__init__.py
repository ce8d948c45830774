"""Performance measures, comparison, the scorecard, tables, figures and the HTML page."""
