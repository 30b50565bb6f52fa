import sys

from napari_maec.cli import main

if __name__ == "__main__":
    sys.exit(main())
