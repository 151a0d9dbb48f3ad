"""Each planner finds codewords close to t words, and returns the *errors*, which are words less codewords."""
