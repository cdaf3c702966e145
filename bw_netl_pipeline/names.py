"""The names under which the package marks what it stores."""

FORMAT_VERSION = 3
FORMAT_KEY = "netl_format_version"
BROWSER_KEY = "netl_for_activity_browser"  # marks an imported inventory that holds formulas, but no lines
RECORD_KEY = "netl_line"
GROUP_PREFIX = "netl_"
DEFAULTS_KEY = "netl_defaults"
TAG = "netl_exchange"  # marks an exchange as the model's own, and says which one it is
ATTACHED = "netl_parameters"  # the parameters' file, on the inventory's connection during a write
