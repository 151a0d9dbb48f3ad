"""This package holds what `import lqdb` gives for a store: `create`, `open`, `Database` and its results."""
