"""Where segments lie: folders, memory and object stores."""
