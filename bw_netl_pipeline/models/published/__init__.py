"""The four published unit processes, a file each. They stay exactly as published."""
