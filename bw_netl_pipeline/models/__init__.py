"""The models, as plain data. Each describes itself, and nothing outside names one."""
