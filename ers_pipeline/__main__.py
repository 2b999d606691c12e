"""`python -m ers_pipeline` is the `ers` command."""

from ers_pipeline.cli import main

if __name__ == "__main__":
    main()
