"""This package reads tables other than delimited text, and has what all tables share: headers, names and rows."""
