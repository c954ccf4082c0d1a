"""From a batch's results to text, figures and one page."""
