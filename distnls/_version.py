"""The package's version, and the version of every file that it writes."""

VERSION = "1.2.0"
FORMAT_VERSION = 1  # it rises only with a migration of the older files
