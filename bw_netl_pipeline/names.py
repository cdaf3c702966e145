"""The names under which the package marks what it stores."""

DATABASE = "netl-pipeline"  # our database, which holds the lines
Key = tuple[str, str]  # a node's database and code
FORMAT_VERSION = 3  # of what this release stores in a project
FORMAT_KEY = "netl_format_version"  # holds that version, in the metadata of our database
BROWSER_KEY = "netl_for_activity_browser"  # marks an imported inventory that holds formulas, but no lines
RECORD_KEY = "netl_line"  # holds the record that describes a line
GROUP_PREFIX = "netl_"  # starts the name of each of our parameter groups
DEFAULTS_KEY = "netl_defaults"  # holds the link options that new lines start from
TAG = "netl_exchange"  # marks an exchange as the model's own, and says which one it is
ATTACHED = "netl_parameters"  # the parameters' file, on the inventory's connection during a write
