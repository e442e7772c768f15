import sys

from cirq_gauge.cli import main

sys.exit(main())
