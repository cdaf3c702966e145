"""Run the command line as `python -m bw_netl_pipeline`."""

from .cli import main

if __name__ == "__main__":
    main()
