"""This package draws the HTML report and the paper's figures."""
