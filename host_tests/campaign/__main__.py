import sys
from pathlib import Path

if __name__ == "__main__":
    sys.path[0] = str(Path(__file__).parent.parent)  # Python put this folder there, not its parent
    from campaign.command import main

    sys.exit(main())
